#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

// Says in a user's words why a text is not TOML. No message quotes the text, which may hold a password.
namespace m2m::document {

struct SyntaxError {
    unsigned line = 0;
    std::string message;
};

/// Refuses what the parser must not be given: binary data, and nesting that would exhaust its stack.
std::optional<SyntaxError> check_parsable(std::string_view text);

/// The parser stops at its first error. This names that one, and each later mistake that is plain to see.
std::vector<SyntaxError> explain(std::string_view text, const SyntaxError& from_parser);

}  // namespace m2m::document
