//! Problems written as formulas.
