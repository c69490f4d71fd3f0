"""What a likelihood needs of an equation: an affine exponent, or shocks that the data reveal."""
