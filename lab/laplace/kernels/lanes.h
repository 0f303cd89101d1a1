// What generated kernels build on: a vector of doubles, one series a lane, with exp, log and sqrt.
// Lanes never mix, so a series gives the same bits in any batch.
#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif
typedef double vec __attribute__((vector_size(8 * LANES)));
typedef long long mask __attribute__((vector_size(8 * LANES)));
typedef unsigned long long bits __attribute__((vector_size(8 * LANES)));
#define INLINE static inline __attribute__((always_inline))

INLINE vec all(double x) { return x - (vec){}; }
INLINE vec pick(mask m, vec x, vec y) { return (vec)((m & (mask)x) | (~m & (mask)y)); }

static const double LN2_HIGH = 0x1.62e42feep-1, LN2_LOW = 0x1.a39ef35793c76p-33;
// Adding this rounds a small double to a whole number and leaves that number in the low bits.
static const double ROUND = 0x1.8p52;

// x = k log 2 + r with |r| < 0.35, then the Taylor series in r.
static vec vexp(vec x) {
  vec shifted = x * 0x1.71547652b82fep0 + ROUND, k = shifted - ROUND;
  vec r = x - k * LN2_HIGH - k * LN2_LOW, r2 = r * r, r4 = r2 * r2;
  vec low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
  vec middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
  vec high = (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
  vec y = (1 + (r + r2 * (low + r4 * (middle + r4 * high)))) * (vec)(((bits)shifted + 1023) << 52);
  return pick((mask)(x > 709), all(__builtin_inf()), pick((mask)(x < -708), all(0), y));
}

// x = 2^k m with m within a factor sqrt 2 of 1, then log m = 2 atanh((m - 1)/(m + 1)) by its series.
static vec vlog(vec x) {
  bits power = ((bits)x + (0x3ff0000000000000ULL - 0x3fe6a09e667f3bcdULL)) >> 52;
  vec k = (vec)(power + (bits)all(ROUND)) - (ROUND + 1023), m = (vec)((bits)x - ((power - 1023) << 52));
  vec s = (m - 1) / (m + 1), z = s * s, z2 = z * z, z4 = z2 * z2;
  vec low = (2. / 3 + z * (2. / 5)) + z2 * (2. / 7 + z * (2. / 9));
  vec middle = (2. / 11 + z * (2. / 13)) + z2 * (2. / 15 + z * (2. / 17));
  vec y = k * LN2_HIGH + (2 * s + (s * z * (low + z4 * (middle + z4 * (2. / 19))) + k * LN2_LOW));
  y = pick((mask)(x < 0x1p-1022), pick((mask)(x < 0), all(__builtin_nan("")), all(-__builtin_inf())), y);
  return pick((mask)(x < __builtin_inf()), y, x);
}

INLINE vec vsqrt(vec x) {
  vec y;
  for (int lane = 0; lane < LANES; lane++) y[lane] = __builtin_sqrt(x[lane]);
  return y;
}

// Copies between rows of `width` doubles, one a lane, and `width` vectors.
// Unless the loop is unrolled the vector is put together in memory, which can take half a kernel's time.
INLINE void load(vec *to, const double *from, const long *rows, long stride, long width) {
  for (long i = 0; i < width; i++) {
    vec x;
#pragma GCC unroll 8
    for (int lane = 0; lane < LANES; lane++) x[lane] = from[rows[lane] * stride + i];
    to[i] = x;
  }
}

INLINE void save(double *to, vec x, const long *rows, long stride) {
  for (int lane = 0; lane < LANES; lane++) to[rows[lane] * stride] = x[lane];
}
