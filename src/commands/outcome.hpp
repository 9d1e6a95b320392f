#pragma once

#include <optional>
#include <string_view>

#include "records/record.hpp"

namespace m2m::commands {

/// How a command ended. All but the first two have the status "error", and these names as their `error`.
enum class ResultCode : std::uint8_t {
    ok,
    unknown,
    unknown_device,
    unknown_command,
    not_allowed,
    invalid_value,
    retained,
    expired,
    busy,
    device_offline,
    device_refused,
    not_applied,
};

std::string_view name_of(ResultCode code);

/// What became of a command's writes.
enum class Write : std::uint8_t {
    none,      ///< None left the bridge.
    refused,   ///< The meter answered the first with an exception, so it is unchanged.
    possible,  ///< A meter may have carried one out.
};

struct Outcome {
    ResultCode code = ResultCode::ok;
    std::string message;  ///< for people: what happened, and what to do
    Value value;          ///< the value as it was understood
    Write write = Write::none;
    bool confirmed = false;  ///< Its effect was read back.
    Fields previous;         ///< the counters just before it
    Time time = utc_now();
};

/// Why a command is not carried out, or nothing.
using Refusal = std::optional<Outcome>;

/// What a user sent, for a message: in quotes, escaped, and cut to a readable length.
std::string in_quotes(std::string_view text);

/// The payload on the result topic.
std::string result_json(const Outcome& outcome, std::string_view command, const Value& id);

records::Record command_record(const Outcome& outcome, std::string_view command, const Value& id);

/// The outcome in one line, for the log.
std::string summary(const Outcome& outcome);

}  // namespace m2m::commands
