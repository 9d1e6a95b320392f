#include "profile/recognition.hpp"

#include <cmath>

#include "base/lookup.hpp"
#include "base/text.hpp"
#include "profile/codec.hpp"

namespace m2m::profile {
namespace {

bool passes(const Check& check, const Value& value) {
    if (const auto* text = std::get_if<std::string>(&value)) {
        return matches_any(check.patterns, lower_case(*text));
    }
    const auto number = to_number(value);
    if (!number || std::isnan(*number)) {
        return contains(check.patterns, "nan");
    }
    return contains(check.numbers, *number) || (check.range && check.range->contains(*number));
}

}  // namespace

bool Check::accepts(const std::vector<std::uint16_t>& reply) const {
    if (numbers.empty() && patterns.empty() && !range) {
        return true;
    }
    if (request.count == 0) {
        return passes(*this, to_hex(std::vector<std::uint8_t>(reply.begin(), reply.end())));
    }
    const std::size_t width = encoding.span.count;
    const auto words = std::span{reply}.subspan(encoding.span.address - request.address);
    for (std::size_t index = 0; index < count; ++index) {
        if (!passes(*this, decode_raw(encoding, words.subspan(index * width, width)))) {
            return false;
        }
    }
    return true;
}

}  // namespace m2m::profile
