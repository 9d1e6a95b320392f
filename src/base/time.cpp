#include "base/time.hpp"

#include <array>

#include "base/value.hpp"

namespace m2m {

Time utc_now() {
    return std::chrono::floor<Duration>(std::chrono::system_clock::now());
}

bool is_plausible(Time time) {
    // The extra day allows for a clock that was set to local time, here or where the program was built.
    return time >= build_date() - std::chrono::days{1};
}

void append_time(std::string& out, Time time) {
    const auto day = std::chrono::floor<std::chrono::days>(time);
    const std::chrono::year_month_day date{day};
    const std::chrono::hh_mm_ss clock{time - day};
    const auto put = [&out](long number, std::size_t digits, char after) {
        std::array<char, 4> text{};
        for (auto place = digits; place-- > 0; number /= 10) {
            text[place] = static_cast<char>('0' + number % 10);
        }
        out.append(text.data(), digits);
        out += after;
    };
    put(static_cast<int>(date.year()), 4, '-');
    put(static_cast<long>(static_cast<unsigned>(date.month())), 2, '-');
    put(static_cast<long>(static_cast<unsigned>(date.day())), 2, 'T');
    put(static_cast<long>(clock.hours().count()), 2, ':');
    put(static_cast<long>(clock.minutes().count()), 2, ':');
    put(static_cast<long>(clock.seconds().count()), 2, '.');
    put(static_cast<long>(clock.subseconds().count()), 3, 'Z');
}

std::string format_time(Time time) {
    std::string text;
    append_time(text, time);
    return text;
}

std::string format_duration(Duration duration) {
    const auto milliseconds = duration.count();
    if (milliseconds < 1000) {
        return std::to_string(milliseconds) + "ms";
    }
    if (milliseconds % 3'600'000 == 0) {
        return std::to_string(milliseconds / 3'600'000) + "h";
    }
    if (milliseconds % 60'000 == 0) {
        return std::to_string(milliseconds / 60'000) + "min";
    }
    return to_text(static_cast<double>(milliseconds) / 1000) + "s";
}

}  // namespace m2m
