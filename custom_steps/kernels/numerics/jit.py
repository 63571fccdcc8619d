"""The compiler settings that all kernels share."""

from numba import njit

# NumPy's error model turns division by zero into inf, and so keeps branches out of loops.
kernel = njit(cache=True, error_model="numpy")

# Lets sums be reordered, which vectorises them. Infinities and NaN keep their meaning.
vector_kernel = njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"})

# For the few short functions that run once per coefficient, where a call costs as much as they do.
inner_kernel = njit(
    cache=True, error_model="numpy", fastmath={"reassoc", "contract"}, forceinline=True
)

# Fuses products with sums, but keeps their order, on which bit-level arithmetic depends.
ordered_kernel = njit(cache=True, error_model="numpy", fastmath={"contract"})
