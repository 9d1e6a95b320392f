#pragma once

#include <stdexcept>
#include <string>

namespace m2m {

/// A mistake in the command line, the configuration or a profile; the exit status is 2. The message has one
/// line per mistake, each saying where, what, and what to do.
class UsageError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// Returns what `parse` returns. A UsageError from it is thrown again with the option's name in front.
auto parse_option(const std::string& option, const auto& parse) {
    try {
        return parse();
    } catch (const UsageError& error) {
        throw UsageError(option + ": " + error.what());
    }
}

}  // namespace m2m
