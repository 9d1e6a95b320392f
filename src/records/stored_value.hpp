#pragma once

#include "base/text.hpp"
#include "base/value.hpp"

namespace m2m::records {

/// Returns a value that prints as this text.
inline Value from_stored_text(std::string_view text) {
    if (text == "null") {
        return {};
    }
    if (text == "true" || text == "false") {
        return text == "true";
    }
    if (const auto integer = parse_exactly<std::int64_t>(text)) {
        return *integer;
    }
    if (const auto large = parse_exactly<std::uint64_t>(text)) {
        return *large;
    }
    if (const auto real = parse_exactly<double>(text)) {
        return *real;
    }
    return std::string{text};
}

}  // namespace m2m::records
