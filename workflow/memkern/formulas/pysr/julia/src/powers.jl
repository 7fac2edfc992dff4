# PySR's power, to the last bit, for many rows at once. Julia's own looks up tables, row by row.

using SymbolicRegression: safe_pow

# Taylor series, long enough for 14 digits: of 2·atanh(s)/s in s² ≤ 0.03, and of exp(r) at |r| ≤ 0.35.
const LOGARITHM = ntuple(k -> 2 / (2k - 1), 9)
const EXPONENTIAL = ntuple(k -> 1 / factorial(k - 1), 12)
const DOUBT = 1e-11  # a hundred times what either way of computing can be out by
const BEYOND_FLOAT32 = 200.0  # binary orders of magnitude

@inline function binary_logarithm(value::Float64)
    bits = reinterpret(Int64, value)
    order = (bits - reinterpret(Int64, sqrt(0.5))) >> 52
    mantissa = reinterpret(Float64, bits - order << 52)  # between √½ and √2
    s = (mantissa - 1) / (mantissa + 1)
    return order % Int32 + s * evalpoly(s * s, LOGARITHM) * (1 / log(2))
end

@inline function power_of_two(exponent::Float64)
    order = round(exponent)
    scale = reinterpret(Float64, (Int64(unsafe_trunc(Int32, order)) + 1023) << 52)
    return scale * evalpoly((exponent - order) * log(2), EXPONENTIAL)
end

"""NaN where the last digit is in doubt, and for the arguments that Julia treats apart."""
@inline function sure_power(base::Float32, exponent::Float32)
    order = binary_logarithm(Float64(base)) * exponent
    wide = power_of_two(ifelse(abs(order) < BEYOND_FLOAT32, order, copysign(BEYOND_FLOAT32, order)))
    rounded = Float32(wide * (1 - DOUBT))
    plain = (0 < base) & (base < Inf32) & (abs(exponent - trunc(exponent)) > 0)
    return ifelse(plain & (rounded == Float32(wide * (1 + DOUBT))), rounded, NaN32)
end

function powers!(values::Vector{Float32}, bases::Vector{Float32}, exponents::Vector{Float32})
    @inbounds @simd for row in eachindex(values)
        values[row] = sure_power(bases[row], exponents[row])
    end
    @inbounds for row in eachindex(values)
        isnan(values[row]) && (values[row] = safe_pow(bases[row], exponents[row]))
    end
    return values
end
