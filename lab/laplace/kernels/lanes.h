// What generated kernels build on: a vector of doubles, one series a lane, with its elementary functions.
// Lanes never mix, so a series gives the same bits in any batch.
#if defined(__AVX512F__)
#define LANES 8
#define EACH_LANE(f) f(0), f(1), f(2), f(3), f(4), f(5), f(6), f(7)
#elif defined(__AVX__)
#define LANES 4
#define EACH_LANE(f) f(0), f(1), f(2), f(3)
#else
#define LANES 2
#define EACH_LANE(f) f(0), f(1)
#endif
// A long source is compiled as several shares at once, among which its functions are dealt, longest first.
#ifdef SHARES
#define IN_SHARE(rank) (rank % SHARES == SHARE)
#else
#define IN_SHARE(rank) 1
#endif
typedef long long int64;
typedef double vec __attribute__((vector_size(8 * LANES)));
typedef long long mask __attribute__((vector_size(8 * LANES)));
typedef unsigned long long bits __attribute__((vector_size(8 * LANES)));
#define INLINE static inline __attribute__((always_inline))
#define APART static __attribute__((noinline))
#define INF __builtin_inf()
#define NOT_A_NUMBER __builtin_nan("")

INLINE vec splat(double x) { return x - (vec){}; }
INLINE vec pick(mask m, vec x, vec y) { return m ? x : y; }

static const double LN2_HIGH = 0x1.62e42feep-1, LN2_LOW = 0x1.a39ef35793c76p-33;
// Adding this rounds a small double to a whole number and leaves that number in the low bits.
static const double ROUND = 0x1.8p52;

INLINE vec vabs(vec x) { return (vec)((bits)x << 1 >> 1); }

// exp(r) - 1 for |r| < 0.35, by its Taylor series.
INLINE vec small_expm1(vec r) {
  vec r2 = r * r, r4 = r2 * r2;
  vec low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
  vec middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
  vec high = (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
  return r + r2 * (low + r4 * (middle + r4 * high));
}

// x = k log 2 + r with |r| < 0.35.
INLINE vec vexp(vec x) {
  vec shifted = x * 0x1.71547652b82fep0 + ROUND, k = shifted - ROUND;
  vec y = (1 + small_expm1(x - k * LN2_HIGH - k * LN2_LOW)) * (vec)(((bits)shifted + 1023) << 52);
  return pick((mask)(x > 709), splat(INF), pick((mask)(x < -708), splat(0), y));
}

// x = 2^k m with m within a factor sqrt 2 of 1, then log m = 2 atanh((m - 1)/(m + 1)) by its series.
INLINE vec vlog(vec x) {
  bits power = ((bits)x + (0x3ff0000000000000ULL - 0x3fe6a09e667f3bcdULL)) >> 52;
  vec k = (vec)(power + (bits)splat(ROUND)) - (ROUND + 1023), m = (vec)((bits)x - ((power - 1023) << 52));
  vec s = (m - 1) / (m + 1), z = s * s, z2 = z * z, z4 = z2 * z2;
  vec low = (2. / 3 + z * (2. / 5)) + z2 * (2. / 7 + z * (2. / 9));
  vec middle = (2. / 11 + z * (2. / 13)) + z2 * (2. / 15 + z * (2. / 17));
  vec y = k * LN2_HIGH + (2 * s + (s * z * (low + z4 * (middle + z4 * (2. / 19))) + k * LN2_LOW));
  y = pick((mask)(x < 0x1p-1022), pick((mask)(x < 0), splat(NOT_A_NUMBER), splat(-INF)), y);
  return pick((mask)(x < INF), y, x);
}

static vec vexpm1(vec x) { return pick((mask)(vabs(x) < 0.34), small_expm1(x), vexp(x) - 1); }

// The second term puts back what rounding took from 1 + x.
static vec vlog1p(vec x) {
  vec u = 1 + x;
  return vlog(u) + pick((mask)(u > 0) & (mask)(u < INF), (x - (u - 1)) / u, splat(0));
}

static vec vtanh(vec x) {
  vec fall = vexpm1(-2 * vabs(x)), y = fall / (2 + fall);
  return pick((mask)(x < 0), y, -y);
}

// The cases of C's pow: a negative x needs a whole y, and both 1 to any power and any x to the power 0 are 1.
static vec vpow(vec x, vec y) {
  vec size = vexp(y * vlog(vabs(x))), n = vabs(y), shifted = n + 0x1p52;
  mask huge = (mask)(n >= 0x1p52), whole = huge | (mask)(shifted - 0x1p52 == n);
  mask odd = whole & ~huge & -((mask)shifted & 1), negative = (mask)(x < 0);
  size = pick((mask)(y == 0) | (mask)(x == 1) | ((mask)(x == -1) & whole), splat(1), size);
  return pick(negative & ~whole & (mask)(x > -INF), splat(NOT_A_NUMBER), pick(negative & odd, -size, size));
}

INLINE vec vsqrt(vec x) {
  vec y;
  for (int lane = 0; lane < LANES; lane++) y[lane] = __builtin_sqrt(x[lane]);
  return y;
}

#ifdef __clang__
#define SHUFFLE(x, y, place) __builtin_shufflevector(x, y, EACH_LANE(place))
#else
#define SHUFFLE(x, y, place) __builtin_shuffle(x, y, (mask){EACH_LANE(place)})
#endif
#define AHEAD 32  // doubles; a processor does not foresee reads from so many rows at once
#define UNROLLED _Pragma("GCC unroll 8")

// Of LANES vectors. Each round swaps the off-diagonal quarters of squares with twice `half` on a side.
template <int half = 1> INLINE void transpose(vec *x) {
#define UPPER(lane) (lane & half ? LANES + lane - half : lane)
#define LOWER(lane) (lane & half ? LANES + lane : lane + half)
  UNROLLED for (int i = 0; i < LANES; i++) {
    if (i & half) continue;
    vec upper = SHUFFLE(x[i], x[i + half], UPPER), lower = SHUFFLE(x[i], x[i + half], LOWER);
    x[i] = upper, x[i + half] = lower;
  }
  if constexpr (2 * half < LANES) transpose<2 * half>(x);
}

// From `width` doubles in each lane's row to as many vectors. A row has `room` doubles that may be read.
// They are read as squares and transposed, which takes fewer instructions than number by number.
template <int width>
APART void load(vec *to, const double *from, const int64 *rows, int64 stride, int64 room) {
  if (room < (width + LANES - 1) / LANES * LANES) {
    for (int i = 0; i < width; i++)
      for (int lane = 0; lane < LANES; lane++) to[i][lane] = from[rows[lane] * stride + i];
    return;
  }
  vec x[LANES];
  UNROLLED for (int lane = 0; lane < LANES; lane++) {
    __builtin_memcpy(x + lane, from + rows[lane] * stride, sizeof(vec));
    __builtin_prefetch(from + rows[lane] * stride + AHEAD);
  }
  transpose(x);
  UNROLLED for (int i = 0; i < (width < LANES ? width : LANES); i++) to[i] = x[i];
  if constexpr (width > LANES) load<width - LANES>(to + LANES, from + LANES, rows, stride, room - LANES);
}

// The other way.
template <int width>
APART void save(double *to, const vec *from, const int64 *rows, int64 stride) {
  constexpr int count = width < LANES ? width : LANES;
  vec x[LANES];
  UNROLLED for (int i = 0; i < LANES; i++) x[i] = from[i < count ? i : 0];
  transpose(x);
  UNROLLED for (int lane = 0; lane < LANES; lane++) __builtin_memcpy(to + rows[lane] * stride, x + lane, 8 * count);
  if constexpr (width > LANES) save<width - LANES>(to + LANES, from + LANES, rows, stride);
}
