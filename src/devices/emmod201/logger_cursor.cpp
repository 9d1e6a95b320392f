#include "devices/emmod201/logger_cursor.hpp"

#include <algorithm>
#include <sstream>

namespace m2m::devices::emmod201 {
namespace {

constexpr int cursor_format = 1;
constexpr std::string_view stopped_suffix = " stopped";
constexpr std::string_view passed_mark = " passed ";
/// Keeps arithmetic on a stored time from overflowing: the year 5138.
constexpr std::int64_t max_milliseconds = 100'000'000'000'000;

}  // namespace

Fingerprint fingerprint(std::span<const std::uint16_t> words) {
    constexpr Fingerprint prime = 0x100000001B3;
    Fingerprint hash = 0xCBF29CE484222325;
    for (const unsigned word : words) {
        hash = (hash ^ (word >> 8U)) * prime;
        hash = (hash ^ (word & 0xFFU)) * prime;
    }
    return hash;
}

void Checkpoint::pass(Fingerprint set) {
    ++position;
    if (!pattern.empty()) {
        const auto last = pattern.back();
        if (set == last) {
            ++repeats;
            return;
        }
        pattern.insert(pattern.end(), std::min(repeats, pattern_size), last);
    }
    pattern.push_back(set);
    repeats = 0;
    if (pattern.size() > pattern_size) {
        pattern.erase(pattern.begin(), pattern.end() - pattern_size);
    }
}

std::string format_cursor(const Cursor& cursor) {
    std::ostringstream out;
    out << cursor_format << ' ' << cursor.origin << ' ' << cursor.next << ' ' << cursor.columns.code;
    for (std::size_t custom = 0; custom < cursor.columns.sources.size(); ++custom) {
        if (cursor.columns.has_custom(custom)) {
            out << ' ' << cursor.columns.sources[custom];
        }
    }
    out << ' ' << cursor.interval.count() << ' ' << cursor.power_failures << ' '
        << cursor.time.value_or(Time{}).time_since_epoch().count() << ' ' << cursor.checkpoint.position << ' '
        << cursor.checkpoint.repeats << std::hex;
    for (const auto set : cursor.checkpoint.pattern) {
        out << ' ' << set;
    }
    if (cursor.stopped) {
        out << stopped_suffix;
    }
    if (const auto& passed = cursor.passed; passed.first < passed.end) {
        out << passed_mark << std::dec << passed.first << ' ' << passed.end << ' ' << passed.timed;
    }
    return out.str();
}

std::optional<Cursor> parse_cursor(const std::string& text) {
    if (const auto mark = text.find(passed_mark); mark != std::string::npos) {
        auto cursor = parse_cursor(text.substr(0, mark));
        std::istringstream rest{text.substr(mark + passed_mark.size())};
        const bool valid = cursor && rest >> cursor->passed.first >> cursor->passed.end >> cursor->passed.timed &&
                           cursor->passed.end <= cursor->checkpoint.position;
        return valid ? cursor : std::nullopt;
    }
    const bool stopped = text.ends_with(stopped_suffix);
    std::istringstream in{text.substr(0, text.size() - (stopped ? stopped_suffix.size() : 0))};
    int format = 0;
    std::uint16_t interval = 0;
    std::int64_t time = 0;
    Cursor cursor{.stopped = stopped};
    auto& checkpoint = cursor.checkpoint;
    in >> format >> cursor.origin >> cursor.next >> cursor.columns.code;
    for (std::size_t custom = 0; custom < cursor.columns.sources.size(); ++custom) {
        if (cursor.columns.has_custom(custom)) {
            in >> cursor.columns.sources[custom];
        }
    }
    in >> interval >> cursor.power_failures >> time >> checkpoint.position >> checkpoint.repeats >> std::hex;
    while (in.good()) {
        in >> checkpoint.pattern.emplace_back();
    }
    const bool consistent = checkpoint.position == 0
                                ? checkpoint.pattern.empty() && checkpoint.repeats == 0
                                : !checkpoint.pattern.empty() && checkpoint.repeats < checkpoint.position;
    if (!in || format != cursor_format || !consistent || checkpoint.position > max_values ||
        checkpoint.pattern.size() > Checkpoint::pattern_size || cursor.columns.count() == 0 || time < 0 ||
        time > max_milliseconds || std::ranges::max(cursor.columns.sources) > 0xFF) {
        return std::nullopt;
    }
    cursor.interval = std::chrono::seconds{interval};
    if (time != 0) {
        cursor.time = Time{Duration{time}};
    }
    return cursor;
}

}  // namespace m2m::devices::emmod201
