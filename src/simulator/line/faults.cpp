#include "simulator/line/faults.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/duration_text.hpp"
#include "base/text.hpp"
#include "base/usage_error.hpp"
#include "simulator/simulated_meters.hpp"

namespace m2m::simulator {
namespace {

/// In the order of Fault::Kind.
constexpr auto fault_names = std::to_array<std::string_view>({"silent",          "late",         "short",
                                                              "split",           "wrong_unit",   "bad_crc",
                                                              "bad_transaction", "noise",        "echo",
                                                              "exception",       "refuse",       "lose_write_reply",
                                                              "ignore_write",    "drop_idle",    "single_connection",
                                                              "half_open",       "disconnect",   "small_buffer",
                                                              "needs_pause",     "warm_up",      "relabel",
                                                              "one_behind",      "bad_length",   "zero_unit",
                                                              "trailing_crc",    "second_master"});

/// Decimal, or hexadecimal as manuals print it: 0A, 0x0B.
std::uint8_t parse_exception_code(std::string_view given) {
    const auto text = lower_case(given);
    const bool is_hex = text.find_first_of("abcdefx") != std::string::npos;
    const auto code = parse_exactly<std::uint8_t>(text.substr(text.starts_with("0x") ? 2 : 0), is_hex ? 16 : 10);
    if (!code || *code == 0) {
        throw UsageError(fmt::format(R"("{}" is not an exception code; write 4 or 0B, for example)", given));
    }
    return *code;
}

/// Empty for a fault that takes no argument.
std::string_view example_argument(Fault::Kind kind) {
    using enum Fault::Kind;
    switch (kind) {
        case late:
        case drop_idle:
        case needs_pause:
        case warm_up:
        case relabel:
            return "500ms";
        case exception:
            return "0B";
        case refuse:
            return "1020..1031";
        case small_buffer:
            return "60";
        default:
            return "";
    }
}

void parse_fault_argument(Fault& fault, std::string_view text) {
    if (fault.kind == Fault::Kind::exception) {
        fault.code = parse_exception_code(text);
    } else if (fault.kind == Fault::Kind::small_buffer) {
        fault.max_registers = static_cast<std::uint32_t>(parse_whole(text, 1, 125, "a number of registers"));
    } else if (fault.kind == Fault::Kind::refuse) {
        const auto dots = text.find("..");
        fault.first = static_cast<std::uint32_t>(parse_whole(text.substr(0, dots), 0, 999999, "an address"));
        fault.last = dots == std::string_view::npos
                         ? fault.first
                         : static_cast<std::uint32_t>(
                               parse_whole(text.substr(dots + 2), fault.first, 999999, "the last address"));
    } else {
        fault.duration = parse_duration(text);
    }
}

}  // namespace

Units parse_unit_or_all(std::string_view text) {
    return text == "*" ? Units().set() : Units().set(parse_whole(text, 0, 255, "a unit"));
}

void Faults::add(std::span<const std::string_view> words) {
    if (words.size() < 2) {
        throw UsageError("write UNIT|* KIND [ARGUMENT] [xCOUNT], as in \"1 late 700ms x3\"");
    }
    const std::vector<std::string> names{fault_names.begin(), fault_names.end()};
    const auto name = std::ranges::find(names, words[1]);
    if (name == names.end()) {
        throw UsageError(fmt::format(R"(no fault "{}"; use one of {})", words[1], join(names, ", ")));
    }
    Fault fault{.kind = static_cast<Fault::Kind>(name - names.begin()), .units = parse_unit_or_all(words[0])};
    auto rest = words.subspan(2);
    if (!rest.empty() && rest.back().starts_with('x')) {
        fault.remaining = parse_whole(rest.back().substr(1), 1, 1'000'000'000, "the count after x");
        rest = rest.first(rest.size() - 1);
    }
    const std::string_view example = example_argument(fault.kind);
    if (rest.size() != (example.empty() ? 0 : 1)) {
        throw UsageError(example.empty() ? fmt::format("{} takes no argument; a count is written x3", *name)
                                         : fmt::format(R"({0} takes one argument, as in "{0} {1}")", *name, example));
    }
    if (!rest.empty()) {
        parse_fault_argument(fault, rest.front());
    }
    faults_.push_back(fault);
}

void Faults::heal(const Units& units) {
    for (auto& fault : faults_) {
        fault.units &= ~units;
    }
    std::erase_if(faults_, [](const Fault& fault) { return fault.units.none(); });
}

std::optional<Fault> Faults::take(Fault::Kind kind, std::optional<int> unit,
                                  const std::function<bool(const Fault&)>& applies) {
    const auto fault = std::ranges::find_if(faults_, [&](const Fault& each) {
        return each.kind == kind && (!unit || each.units.test(*unit)) && (!applies || applies(each));
    });
    if (fault == faults_.end()) {
        return std::nullopt;
    }
    auto taken = *fault;
    if (fault->remaining && --*fault->remaining == 0) {
        faults_.erase(fault);
    }
    return taken;
}

std::optional<Duration> Faults::idle_limit() const {
    const auto fault = std::ranges::find(faults_, Fault::Kind::drop_idle, &Fault::kind);
    return fault == faults_.end() ? std::nullopt : std::optional(fault->duration);
}

}  // namespace m2m::simulator
