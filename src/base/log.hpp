#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "base/time.hpp"

/// The log, on standard error. spdlog stays behind this header.
namespace m2m::log {

enum class Level { debug, info, warning, error };
enum class Format { text, json };

void configure(Level level, Format format);
bool enabled(Level level);
void write(Level level, std::string_view message);

template <typename... Args>
void debug(fmt::format_string<Args...> format, Args&&... args) {
    if (enabled(Level::debug)) {
        write(Level::debug, fmt::format(format, std::forward<Args>(args)...));
    }
}

template <typename... Args>
void info(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::info, fmt::format(format, std::forward<Args>(args)...));
}

template <typename... Args>
void warning(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::warning, fmt::format(format, std::forward<Args>(args)...));
}

template <typename... Args>
void error(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::error, fmt::format(format, std::forward<Args>(args)...));
}

/// Logs a recurring fault once. Its count of repeats follows every ten minutes, and when it ends.
/// For one thread at a time.
class RepeatingFault {
public:
    explicit RepeatingFault(Level level = Level::warning) : level_(level) {}

    void report(std::string_view message, Instant now = SteadyClock::now());

    /// The fault is over; the next one is logged at once.
    void clear();

private:
    struct Entry {
        std::string message;
        std::uint64_t repeats = 0;
        Instant logged;
    };

    void summarize(Entry& entry) const;

    Level level_;
    std::vector<Entry> entries_;
};

}  // namespace m2m::log
