#pragma once

#include <string>
#include <string_view>

#include "base/value.hpp"

namespace m2m::commands {

constexpr std::size_t max_payload_size = 4096;
constexpr std::size_t max_id_size = 128;

/// What a message on a set topic says, before it is known which command it is for.
struct Payload {
    /// Without surrounding space; a number as it was written. Empty for none, and with an error.
    std::string value;
    Value id;           ///< text, an integer or null; also with an error, if it could be read
    std::string error;  ///< why the payload is invalid; empty if it is not
};

/// Takes a bare value, a JSON string, or {"value":...,"id":...}. Any bytes are safe.
Payload parse_payload(std::string_view bytes);

}  // namespace m2m::commands
