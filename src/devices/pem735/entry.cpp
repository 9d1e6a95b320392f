#include "devices/pem735/entry.hpp"

#include <bit>
#include <cmath>

#include "profile/codec.hpp"

namespace m2m::devices::pem735 {

std::uint32_t unsigned_at(Registers words, std::size_t offset) {
    return (std::uint32_t{words[offset]} << 16U) | words[offset + 1];
}

std::int64_t signed_at(Registers words, std::size_t offset) {
    return static_cast<std::int32_t>(unsigned_at(words, offset));
}

Value float_at(Registers words, std::size_t offset, double scale) {
    const auto number = std::bit_cast<float>(unsigned_at(words, offset));
    if (!std::isfinite(number)) {
        return Null{};
    }
    return scale == 1 ? Value{number} : Value{round_off_noise(*to_number(number) * scale)};
}

std::optional<LocalTime> clock_at(Registers words, std::size_t offset) {
    const profile::Encoding encoding{.span = {.count = clock_width}, .type = profile::Type::packed_time};
    return profile::decode_clock(encoding, words.subspan(offset, clock_width));
}

}  // namespace m2m::devices::pem735
