"""What compiled code may take from the C library."""

MEMORY_FUNCTIONS = {"memcpy", "memmove", "memset"}
EXACT_LIBM = {"ceil", "copysign", "fabs", "floor", "fmod", "rint", "round", "sqrt", "trunc"}
"""IEEE 754 fixes the results of these, so every libm gives the same bits."""
INEXACT_LIBM = {
    *("sin", "cos", "tan", "sincos", "asin", "acos", "atan", "atan2", "hypot"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfc"),
    *("exp", "exp2", "exp10", "expm1", "log", "log2", "log10", "log1p", "pow", "ldexp", "cbrt"),
}
"""A user's function may call these too, although their last bit can differ between libraries."""
