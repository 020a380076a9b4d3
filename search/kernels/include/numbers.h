// Arithmetic that gives the same bits on every target and that compilers can vectorise.
//
// IEEE 754 fixes the results of + - * / and square root but not those of log and exp, so the last
// two are built here from the first four. Part of portable.h.
#pragma once

template <class T> DEVICE T min_of(T a, Same<T> b) { return b < a ? b : a; }
template <class T> DEVICE T max_of(T a, Same<T> b) { return a < b ? b : a; }
template <class T> DEVICE T abs_of(T a) { return a < 0 ? -a : a; }

template <class T> DEVICE T clamp(T value, Same<T> low, Same<T> high) {
    return min_of(max_of(value, low), high);
}

// A plain cast of NaN or of a huge float is undefined and differs between targets. Here NaN
// becomes `low`. Both bounds must be exact in T: at most 2^24 in size for f32.
template <class T> DEVICE i32 floor_to_int(T value, i32 low, i32 high) {
    const T bounded = value > T(low) ? min_of(value, T(high)) : T(low);
    const i32 truncated = i32(bounded);
    return truncated - (T(truncated) > bounded ? 1 : 0);
}

template <class T> DEVICE i32 round_to_int(T value, i32 low, i32 high) {
    return floor_to_int(value + T(0.5), low, high);
}

// The first index of a sorted array whose element is not below `value`, or `count`.
template <class T> DEVICE i32 lower_bound(const T* sorted, i32 count, Same<T> value) {
    i32 first = 0;
    while (count > 0) {
        const i32 half = count / 2;
        const bool below = sorted[first + half] < value;
        first = below ? first + count - half : first;
        count = half;
    }
    return first;
}

constexpr f32 LN_2 = 0.69314718f;

// Natural logarithm of a positive, normal number, to a relative error of about 3e-7.
DEVICE f32 log_of(f32 x) {
    // x = 2^exponent * m with m in [sqrt(1/2), sqrt(2)), and log m = 2 atanh((m - 1) / (m + 1)).
    constexpr u32 SQRT_HALF_BITS = 0x3f3504f3;
    const i32 exponent = i32(bits_of(x) - SQRT_HALF_BITS) >> 23;
    const f32 m = float_from_bits(bits_of(x) - (u32(exponent) << 23));
    const f32 s = (m - 1.0f) / (m + 1.0f);
    const f32 z = s * s;
    const f32 series = 1.0f + z * (1.0f / 3 + z * (1.0f / 5 + z * (1.0f / 7 + z * (1.0f / 9))));
    return f32(exponent) * LN_2 + 2.0f * s * series;
}

// e^x to a relative error of about 3e-7, with x held within [-80, 80].
DEVICE f32 exp_of(f32 x) {
    // e^x = 2^n * e^r with |r| <= ln(2) / 2. ln 2 is split so that n times its first part is exact.
    const f32 bounded = x > -80.0f ? min_of(x, 80.0f) : -80.0f;
    const i32 n = round_to_int(bounded / LN_2, -126, 126);
    const f32 r = bounded - f32(n) * 0.693359375f + f32(n) * 2.12194440e-4f;
    const f32 tail = 1.0f / 24 + r * (1.0f / 120 + r * (1.0f / 720));
    const f32 series = 1.0f + r * (1.0f + r * (0.5f + r * (1.0f / 6 + r * tail)));
    return series * float_from_bits(u32(n + 127) << 23);
}
