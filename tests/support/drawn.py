"""Read back what a plot shows."""

import numpy as np
import pandas as pd


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def line(ax, name):
    (match,) = [artist for artist in ax.lines if artist.get_label() == name]
    return match


def dots(ax):
    return {
        artist.get_label(): artist.get_xdata()[0] for artist in ax.lines if artist.get_label() in rows(ax)
    }


def cells(ax):
    columns = [label.get_text() for label in ax.get_xticklabels()]
    values = ax.collections[0].get_array().filled(np.nan).reshape(len(rows(ax)), -1)
    return pd.DataFrame(values, rows(ax), columns)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]
