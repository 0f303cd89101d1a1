// What generated CUDA kernels build on. A thread takes one series, so a "vector" is one double.
#define LANES 1
#define IN_SHARE(rank) 1
typedef double vec;
typedef bool mask;
typedef long long int64;
#define INLINE static __device__ inline
#define INF __longlong_as_double(0x7ff0000000000000LL)
#define NOT_A_NUMBER __longlong_as_double(0x7ff8000000000000LL)

INLINE vec splat(double x) { return x; }
INLINE vec pick(mask m, vec x, vec y) { return m ? x : y; }

// Copies between a row of `width` doubles and the thread's column of its tile.
template <int width> INLINE void load(vec *to, const double *from, const int64 *rows, int64 stride, int64) {
  for (int i = 0; i < width; i++) to[i * STRIDE] = from[rows[0] * stride + i];
}

// From `width` values side by side to such a row.
template <int width> INLINE void save(double *to, const vec *from, const int64 *rows, int64 stride) {
  for (int i = 0; i < width; i++) to[rows[0] * stride + i] = from[i];
}
