#include "base/log.hpp"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <array>
#include <atomic>

#include "base/json_writer.hpp"
#include "base/lookup.hpp"
#include "base/text.hpp"

namespace m2m::log {
namespace {

std::atomic<Level> lowest_level{Level::info};
std::atomic<Format> line_format{Format::text};

spdlog::logger& standard_error() {
    static const auto logger = [] {
        auto made = std::make_unique<spdlog::logger>("meter2mqtt", std::make_shared<spdlog::sinks::stderr_sink_mt>());
        made->set_pattern("%v");
        return made;
    }();
    return *logger;
}

}  // namespace

void configure(Level level, Format format) {
    lowest_level = level;
    line_format = format;
}

bool enabled(Level level) {
    return level >= lowest_level.load(std::memory_order_relaxed);
}

void write(Level level, std::string_view message) {
    if (!enabled(level)) {
        return;
    }
    constexpr std::array<std::string_view, 4> names{"debug", "info", "warning", "error"};
    const auto name = names.at(static_cast<std::size_t>(level));
    std::string line;
    if (line_format == Format::json) {
        JsonWriter json;
        json.begin_object().field("time", utc_now()).text_field("level", name).text_field("message", message);
        line = json.end_object().take();
    } else {
        // Names and payloads come from outside; none of them may start a line of its own or steer a terminal.
        const auto safe = replace_control_characters(repair_utf8(message), ' ');
        line = fmt::format("{} {:7} {}", format_time(utc_now()), name, safe);
    }
    standard_error().log(spdlog::level::info, spdlog::string_view_t{line});
}

void RepeatingFault::report(std::string_view message, Instant now) {
    // A few are remembered, because a bad line alternates between two or three faults.
    constexpr std::size_t remembered = 8;
    if (auto* known = find_by(entries_, &Entry::message, message)) {
        ++known->repeats;
        if (now - known->logged >= std::chrono::minutes{10}) {
            summarize(*known);
            known->logged = now;
        }
        return;
    }
    if (entries_.size() == remembered) {
        summarize(entries_.front());
        entries_.erase(entries_.begin());
    }
    write(level_, message);
    entries_.push_back({std::string{message}, 0, now});
}

void RepeatingFault::clear() {
    for (auto& entry : entries_) {
        summarize(entry);
    }
    entries_.clear();
}

void RepeatingFault::summarize(Entry& entry) const {
    if (entry.repeats > 0) {
        write(level_,
              fmt::format("{} ({} more {})", entry.message, entry.repeats, entry.repeats == 1 ? "time" : "times"));
        entry.repeats = 0;
    }
}

}  // namespace m2m::log
