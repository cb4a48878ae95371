"""Cheaper array indexing and loops for the code that Warp generates.

Warp wraps every negative index around and multiplies by a stride read at run time. gpudec's arrays
are contiguous and its indices never negative, so these overloads do neither; in debug mode they
therefore also catch an index of NONE. Warp's range is small enough to be passed packed in
registers, which hides its loops from the optimiser; this one is not.
"""

PREAMBLE = r"""
namespace wp {
#define DENSE template <typename T> inline CUDA_CALLABLE

DENSE T* address(const array_t<T>& a, int i) {
    assert(a.ndim == 1 && a.strides[0] == sizeof(T) && 0 <= i && i < a.shape[0]);
    return a.data + i;
}
DENSE T* address(const array_t<T>& a, int i, int j) {
    assert(a.ndim == 2 && a.strides[1] == sizeof(T));
    assert(0 <= i && i < a.shape[0] && 0 <= j && j < a.shape[1]);
    return a.data + (int64)i * a.shape[1] + j;
}
DENSE T* address(const array_t<T>& a, int i, int j, int k) {
    assert(a.ndim == 3 && a.strides[2] == sizeof(T));
    assert(0 <= i && i < a.shape[0] && 0 <= j && j < a.shape[1] && 0 <= k && k < a.shape[2]);
    return a.data + ((int64)i * a.shape[1] + j) * a.shape[2] + k;
}
DENSE T& index(array_t<T>& a, int i) { return *address(a, i); }
DENSE T& index(array_t<T>& a, int i, int j) { return *address(a, i, j); }
DENSE void array_store(const array_t<T>& a, int i, T x) { *address(a, i) = x; }
DENSE void array_store(const array_t<T>& a, int i, int j, T x) { *address(a, i, j) = x; }

#define DENSE_ATOMIC(name) \
    DENSE T name(const array_t<T>& a, int i, T x) { return name(address(a, i), x); } \
    DENSE T name(const array_t<T>& a, int i, int j, T x) { return name(address(a, i, j), x); }
DENSE_ATOMIC(atomic_add)
DENSE_ATOMIC(atomic_max)
DENSE_ATOMIC(atomic_exch)
DENSE T atomic_cas(const array_t<T>& a, int i, int j, T old, T x) {
    return atomic_cas(address(a, i, j), old, x);
}

struct loop_t { int next, end, step; int64 padding; };
inline CUDA_CALLABLE loop_t loop(int start, int end, int step = 1) { return {start, end, step, 0}; }
inline CUDA_CALLABLE loop_t loop(int end) { return {0, end, 1, 0}; }
inline CUDA_CALLABLE bool iter_cmp(const loop_t& r) {
    return r.step > 0 ? r.next < r.end : r.next > r.end;
}
inline CUDA_CALLABLE int iter_next(loop_t& r) { int now = r.next; r.next += r.step; return now; }
}
#define range_t loop_t
#define range(...) loop(__VA_ARGS__)
"""
