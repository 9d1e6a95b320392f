#include "commands/argument.hpp"

#include <fmt/core.h>

#include <cmath>

#include "base/lookup.hpp"
#include "base/text.hpp"

namespace m2m::commands {
namespace {

/// A finite number, an integer if it is written as one; else null.
Value number_in(std::string_view text) {
    if (text.starts_with('+') && !text.starts_with("+-")) {
        text.remove_prefix(1);
    }
    if (const auto integer = parse_exactly<std::int64_t>(text)) {
        return *integer;
    }
    if (const auto large = parse_exactly<std::uint64_t>(text)) {
        return *large;
    }
    const auto real = parse_exactly<double>(text);
    return real && std::isfinite(*real) ? Value{*real + 0.0} : Value{};  // adding zero turns -0 into 0
}

/// The number or the text that a word is.
Value word_value(std::string_view word) {
    auto number = number_in(word);
    return is_null(number) ? Value{std::string{word}} : number;
}

/// On and true count as 1, off and false as 0.
std::optional<double> as_quantity(const Value& value) {
    if (const auto number = to_number(value)) {
        return number;
    }
    const auto word = lower_case(to_text(value));
    if (word == "on" || word == "true") {
        return 1;
    }
    if (word == "off" || word == "false") {
        return 0;
    }
    return to_number(number_in(word));
}

/// Whether a user's word names one of a list of values. "off" does not name the number 0, nor 0 the text "off".
bool names_value(std::string_view word, const Value& listed) {
    const auto given = word_value(word);
    if (std::holds_alternative<bool>(listed) || (to_number(given) && to_number(listed))) {
        return same_value(given, listed);
    }
    return lower_case(word) == lower_case(to_text(listed));
}

Argument not_taken(const profile::Command& command, std::string_view text, std::string_view expected) {
    return {.error = text.empty() ? fmt::format("{} needs a value: {}", command.name, expected)
                                  : fmt::format("{} takes {}, not {}", command.name, expected, in_quotes(text))};
}

std::string one_of(std::vector<std::string> words) {
    constexpr std::size_t most = 24;
    if (words.size() > most) {
        words.resize(most);
        words.emplace_back("another that its profile lists");
    }
    if (words.size() < 2) {
        return join(words, "");
    }
    return join(std::span{words}.first(words.size() - 1), ", ") + " or " + words.back();
}

Argument parse_switch(const profile::Command& command, std::string_view text) {
    for (const bool on : {true, false}) {
        if (names_value(text, on)) {
            return {on, find_by(command.choices, &profile::Choice::key, on ? "on" : "off")};
        }
    }
    return not_taken(command, text, "ON or OFF");
}

Argument parse_choice(const profile::Command& command, std::string_view text) {
    std::vector<std::string> keys;
    for (const auto& choice : command.choices) {
        if (!choice.key.empty() && names_value(text, word_value(choice.key))) {
            return {word_value(choice.key), &choice};
        }
        keys.push_back(choice.key.empty() ? "PRESS" : choice.key);
    }
    const auto* press = find_by(command.choices, &profile::Choice::key, "");
    if (press != nullptr && (text.empty() || lower_case(text) == "press")) {
        return {{}, press};
    }
    if (press != nullptr) {
        keys.emplace_back("no value");
    }
    return not_taken(command, text, one_of(keys));
}

Argument parse_listed(const profile::Command& command, std::string_view text) {
    std::vector<std::string> words;
    for (const auto& entry : *command.target->enumeration) {
        if (!text.empty() && names_value(text, entry.second)) {
            return {entry.second};
        }
        words.push_back(to_text(entry.second));
    }
    return not_taken(command, text, one_of(words));
}

std::string with_unit(double number, const profile::Point& point) {
    return point.unit.empty() ? to_text(number) : to_text(number) + " " + point.unit;
}

Argument parse_number(const profile::Command& command, std::string_view text) {
    const auto value = number_in(text);
    const auto number = to_number(value);
    if (!number && text.find(',') != std::string_view::npos) {
        return not_taken(command, text, "a number with a decimal point and no comma");
    }
    if (number && (!command.range || command.range->contains(*number))) {
        std::vector<std::string> parts;
        for (const auto& part : command.range_parts) {
            if (part.contains(*number)) {
                return {value};
            }
            parts.push_back(to_text(part.min) + (part.min == part.max ? "" : " to " + to_text(part.max)));
        }
        return parts.empty() ? Argument{value} : not_taken(command, text, one_of(parts));
    }
    if (!command.range) {
        return not_taken(command, text, "a number");
    }
    const auto [min, max] = *command.range;
    constexpr double unbounded = 1e20;
    return not_taken(command, text,
                     max > unbounded
                         ? fmt::format("a number of at least {}", with_unit(min, *command.target))
                         : fmt::format("a number from {} to {}", to_text(min), with_unit(max, *command.target)));
}

Argument parse_for_target(const profile::Command& command, std::string_view text) {
    const auto& target = *command.target;
    const bool is_switch = target.encoding.flag || target.encoding.type == profile::Type::boolean;
    auto argument = target.enumeration ? parse_listed(command, text)
                    : is_switch        ? parse_switch(command, text)
                                       : parse_number(command, text);
    if (argument.error.empty() && target.exponent.empty()) {
        const profile::Setup no_setup;
        std::vector<std::uint16_t> words(target.encoding.span.count);
        argument.error = encode_argument(command, argument.value, words, {no_setup, {}, {}});
    }
    return argument;
}

}  // namespace

Argument parse_argument(const profile::Command& command, std::string_view text) {
    if (command.target) {
        return parse_for_target(command, text);
    }
    return command.kind == profile::Command::Kind::toggle ? parse_switch(command, text) : parse_choice(command, text);
}

std::string encode_argument(const profile::Command& command, const Value& value, std::span<std::uint16_t> words,
                            const profile::DecodeContext& context) {
    const auto& target = *command.target;
    if (profile::encode(target, value, words, context)) {
        return {};
    }
    std::vector<std::uint16_t> scratch(words.size());
    const auto step = profile::resolution(target, context.setup);
    if (step && profile::encode(target, value, scratch, context, profile::Rounding::down)) {
        return fmt::format("{} takes whole steps of {}, not {}", command.name, with_unit(*step, target),
                           to_text(value));
    }
    return fmt::format("{} does not fit into the meter's register for {}", to_text(value), command.name);
}

bool same_value(const Value& left, const Value& right) {
    if (is_null(left) || is_null(right)) {
        return false;
    }
    const auto quantity = as_quantity(left);
    return quantity ? quantity == as_quantity(right) : lower_case(to_text(left)) == lower_case(to_text(right));
}

}  // namespace m2m::commands
