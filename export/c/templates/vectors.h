/* Arithmetic. S_ macros work on one float. V_ macros work on V_LANES floats at once: eight with AVX2, four
 * with NEON on 64-bit ARM, and else one. Define {{ PREFIX }}_SCALAR to have one on any processor.
 * MAX and MIN pass on a NaN in their second operand. */

typedef long place; /* an index: as wide as a pointer on Linux, and 32 bits on a microcontroller */

/* The start of a run of `step` out of `count`, moved back if it would pass the end. */
#define FITTING(start, step, count) ((count) % (step) == 0 || (start) < (count) - (step) ? (start) : (count) - (step))

#define S_LANES 1
#define S_LOAD(p) (*(p))
#define S_STORE(p, a) (*(p) = (a))
#define S_SPLAT(a) (a)
#define S_ADD(a, b) ((a) + (b))
#define S_SUB(a, b) ((a) - (b))
#define S_MUL(a, b) ((a) * (b))
#define S_DIV(a, b) ((a) / (b))
#ifdef __FP_FAST_FMAF /* it is one instruction, as on a Cortex-M4F */
#define S_MADD fmaf
#else
#define S_MADD(a, b, c) ((a) * (b) + (c))
#endif
#define S_MAX(a, b) ((a) > (b) ? (a) : (b))
#define S_MIN(a, b) ((a) < (b) ? (a) : (b))
#define S_ABS(a) fabsf(a)
#define S_SQRT(a) sqrtf(a)

#if defined(__AVX2__) && !defined({{ PREFIX }}_SCALAR)
#include <immintrin.h>
typedef __m256 vector;
#define V_LANES 8
#define V_LOAD _mm256_loadu_ps
#define V_LOAD_INT8(p) _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i *)(const void *)(p))))
#define V_PICKED(p, at) \
    _mm256_setr_ps((p)[(at)[0]], (p)[(at)[1]], (p)[(at)[2]], (p)[(at)[3]], \
                   (p)[(at)[4]], (p)[(at)[5]], (p)[(at)[6]], (p)[(at)[7]])
#define V_STRIDED(p, step) \
    _mm256_setr_ps((p)[0], (p)[step], (p)[2 * (step)], (p)[3 * (step)], \
                   (p)[4 * (step)], (p)[5 * (step)], (p)[6 * (step)], (p)[7 * (step)])
#define V_STORE _mm256_storeu_ps
#define V_SPLAT _mm256_set1_ps
#define V_ADD _mm256_add_ps
#define V_SUB _mm256_sub_ps
#define V_MUL _mm256_mul_ps
#define V_DIV _mm256_div_ps
#ifdef __FMA__
#define V_MADD _mm256_fmadd_ps
#else
#define V_MADD(a, b, c) V_ADD(V_MUL(a, b), c)
#endif
#define V_MAX _mm256_max_ps
#define V_MIN _mm256_min_ps
#define V_ABS(a) _mm256_andnot_ps(V_SPLAT(-0.0f), a)
#define V_SQRT _mm256_sqrt_ps

#elif defined(__ARM_NEON) && defined(__aarch64__) && !defined({{ PREFIX }}_SCALAR)
#include <arm_neon.h>
typedef float32x4_t vector;
#define V_LANES 4
#define V_LOAD vld1q_f32
#define V_LOAD_INT8(p) vcvtq_f32_s32(vmovl_s16(vget_low_s16(vmovl_s8(vld1_s8(p)))))
#define V_OF(a, b, c, d) vsetq_lane_f32(d, vsetq_lane_f32(c, vsetq_lane_f32(b, vdupq_n_f32(a), 1), 2), 3)
#define V_PICKED(p, at) V_OF((p)[(at)[0]], (p)[(at)[1]], (p)[(at)[2]], (p)[(at)[3]])
#define V_STRIDED(p, step) V_OF((p)[0], (p)[step], (p)[2 * (step)], (p)[3 * (step)])
#define V_STORE vst1q_f32
#define V_SPLAT vdupq_n_f32
#define V_ADD vaddq_f32
#define V_SUB vsubq_f32
#define V_MUL vmulq_f32
#define V_DIV vdivq_f32
#define V_MADD(a, b, c) vfmaq_f32(c, a, b)
#define V_MAX vmaxq_f32
#define V_MIN vminq_f32
#define V_ABS vabsq_f32
#define V_SQRT vsqrtq_f32

#else
typedef float vector;
#define V_LANES 1
#define V_LOAD S_LOAD
#define V_LOAD_INT8(p) ((float)*(p))
#define V_PICKED(p, at) ((p)[*(at)])
#define V_STRIDED(p, step) (*(p))
#define V_STORE S_STORE
#define V_SPLAT S_SPLAT
#define V_ADD S_ADD
#define V_SUB S_SUB
#define V_MUL S_MUL
#define V_DIV S_DIV
#define V_MADD S_MADD
#define V_MAX S_MAX
#define V_MIN S_MIN
#define V_ABS S_ABS
#define V_SQRT S_SQRT
#endif
{% for X, type in (("S", "float"), ("V", "vector")) if X + "_TANH(" in kernels %}

/* A ratio of two polynomials, fitted to within 6e-9 up to 7.9, where tanh is within 3e-7 of 1. */
static inline {{ type }} {{ X }}_TANH({{ type }} wide) {
    const {{ type }} high = {{ X }}_SPLAT(7.9f), low = {{ X }}_SPLAT(-7.9f), one = {{ X }}_SPLAT(1.0f);
    const {{ type }} raised = {{ X }}_MAX(low, wide), x = {{ X }}_MIN(high, raised), square = {{ X }}_MUL(x, x);
    {{ type }} over = {{ X }}_SPLAT(1.548963177e-08f), under = {{ X }}_SPLAT(8.623717827e-07f);
{% for over, under in (("2.206694029e-05f", "3.427984007e-04f"), ("3.581643129e-03f", "2.620233803e-02f"), ("1.345285856e-01f", "4.678618832e-01f")) %}
    over = {{ X }}_MADD(over, square, {{ X }}_SPLAT({{ over }}));
    under = {{ X }}_MADD(under, square, {{ X }}_SPLAT({{ under }}));
{% endfor %}
    return {{ X }}_DIV({{ X }}_MUL(x, {{ X }}_MADD(over, square, one)), {{ X }}_MADD(under, square, one));
}
{% endfor %}
{% if "in_ring(" in kernels or guard.repeat_samples %}

static inline place in_ring(place index, place size) { return index < size ? index : index - size; }
{% endif %}
