"""The names of US state FIPS codes and ISO 3166 codes, for a column of places that plainly holds them."""

import re
from collections.abc import Collection, Mapping

_PLACE_COLUMN = re.compile(r"location|country|state|fips|region|geo|iso", re.IGNORECASE)
_NATION = "US"  # as hubs write it among FIPS codes
# FIPS numbers the states and the District of Columbia from 1 to 56 in alphabetical order, less these numbers.
_UNUSED_FIPS = (3, 7, 14, 43, 52)
_TERRITORY_FIPS = {"60": "US-AS", "66": "US-GU", "69": "US-MP", "72": "US-PR", "74": "US-UM", "78": "US-VI"}
_FEWEST_STATES = 10  # for a column that shows no other sign of holding FIPS codes
_NOT_IN_ISO = {"EU", "EEA", "EL", "UK", "XK"}  # European hubs use these among ISO codes; they stay bare


def is_place_column(column: str) -> bool:
    """Whether a column's name says that it holds places."""
    return bool(_PLACE_COLUMN.search(column))


def standard_names(column: str, codes: Collection[str], hub_names: Mapping[str, str]) -> dict[str, str]:
    """Name those of a column's codes that the hub does not. Where they could be anything else, name none.

    >>> standard_names("location", ["06", "US"], {})
    {'06': 'California', 'US': 'United States'}
    >>> standard_names("location", ["01", "02"], {}), standard_names("location", ["CA", "DE"], {})
    ({}, {})
    """
    codes = sorted({*codes, *hub_names})
    if len(codes) == len(hub_names):
        return {}
    has_numbers = any(code.isdecimal() for code in codes)
    names = _state_names(column, codes) if has_numbers else _country_names(column, codes)
    agreements = [names[code] == name for code, name in hub_names.items() if code in names]
    if sum(agreements) < len(agreements) / 2:  # the hub means something else by these codes
        return {}
    taken = set(hub_names.values())
    return {code: name for code, name in names.items() if code not in hub_names and name not in taken}


def _state_names(column: str, codes: Collection[str]) -> dict[str, str]:
    """Name FIPS codes of states. Those of counties, with five digits, may stand among them and stay bare."""
    numbers = [code for code in codes if code != _NATION and not re.fullmatch(r"\d{5}", code)]
    if not numbers or not all(re.fullmatch(r"\d\d?", code) for code in numbers):
        return {}
    # Regions that are simply numbered would not skip the very numbers that FIPS does.
    n_skipped = sum(min(map(int, numbers)) < unused < max(map(int, numbers)) for unused in _UNUSED_FIPS)
    if not (
        _NATION in codes or "fips" in column.lower() or (len(numbers) >= _FEWEST_STATES and n_skipped > 1)
    ):
        return {}
    states = _states_by_fips()
    if not all(code.zfill(2) in states for code in numbers):
        return {}
    names = {code: states[code.zfill(2)] for code in numbers}
    return names | _country_names("country", [code for code in codes if code == _NATION])


def _states_by_fips() -> dict[str, str]:
    """List the name of each US state and territory by its FIPS code."""
    import pycountry

    names = {part.code: part.name for part in pycountry.subdivisions if part.country_code == _NATION}
    states = sorted(name for code, name in names.items() if code not in _TERRITORY_FIPS.values())
    numbers = [f"{number:02}" for number in range(1, 57) if number not in _UNUSED_FIPS]
    territories = {number: names[code] for number, code in _TERRITORY_FIPS.items()}
    return dict(zip(numbers, states, strict=True)) | territories


def _country_names(column: str, codes: Collection[str]) -> dict[str, str]:
    """Name ISO codes of countries, and those of their parts, such as GB-SCT."""
    codes = [code for code in codes if code not in _NOT_IN_ISO]
    if not codes or not all(re.fullmatch(r"[A-Z]{2,3}(-[A-Z0-9-]+)?", code) for code in codes):
        return {}
    import pycountry

    names = {
        code: getattr(country, "common_name", country.name)
        for country in pycountry.countries
        for code in (country.alpha_2, country.alpha_3)
    }
    if not all(code.partition("-")[0] in names for code in codes):
        return {}
    if "country" not in column.lower() and _could_be_parts_of_one_country(codes):
        return {}
    # A part's name may end in another language's, as in "Wales [Cymru GB-CYM]".
    names |= {part.code: part.name.partition(" [")[0] for part in pycountry.subdivisions}
    return {code: names[code] for code in codes if code in names}


def _could_be_parts_of_one_country(codes: Collection[str]) -> bool:
    """Whether the codes also read as one country and its parts, as CA and DE do for two US states."""
    import pycountry

    codes_by_country: dict[str, set[str]] = {}
    for part in pycountry.subdivisions:
        codes_by_country.setdefault(part.country_code, set()).update(part.code.split("-"))
    return any(own_codes.issuperset(codes) for own_codes in codes_by_country.values())
