#pragma once

#include <stdexcept>

namespace m2m {

/// A mistake in the command line, the configuration or a profile; the exit status is 2. The message has one
/// line per mistake, each saying where, what, and what to do.
class UsageError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

}  // namespace m2m
