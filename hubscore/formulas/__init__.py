"""The mathematics, on NumPy arrays with one forecast in each row. No pandas."""
