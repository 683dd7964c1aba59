"""What the columns of a forecast table mean."""
