#pragma once

#include <span>

#include "commands/outcome.hpp"
#include "profile/codec.hpp"
#include "profile/command.hpp"

namespace m2m::commands {

/// A payload's value as one command understands it.
struct Argument {
    Value value;                              ///< null for none
    const profile::Choice* choice = nullptr;  ///< null for a command that encodes the value itself
    std::string error;                        ///< why the command does not take it; empty if it does
};

/// Checks type, range and step. The step of a point with an exponent is checked only by encode_argument().
Argument parse_argument(const profile::Command& command, std::string_view text);

/// Puts the value into the registers of the command's target. Returns why it cannot, or nothing.
std::string encode_argument(const profile::Command& command, const Value& value, std::span<std::uint16_t> words,
                            const profile::DecodeContext& context);

/// Whether two values say the same, as 2 and 2.0, true and 1, or "Wye" and "wye" do.
bool same_value(const Value& left, const Value& right);

}  // namespace m2m::commands
