#include "home_assistant/naming.hpp"

#include <algorithm>
#include <map>

#include "base/lookup.hpp"
#include "base/text.hpp"
#include "config/config.hpp"

namespace m2m::home_assistant {
namespace {

bool is_alphanumeric(char letter) {
    return is_digit(letter) || (letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z');
}

/// Such as h13 for the letter h.
bool is_numbered(std::string_view word, char letter) {
    return word.size() > 1 && word.front() == letter && std::all_of(word.begin() + 1, word.end(), is_digit);
}

bool is_conductor(std::string_view word) {
    return word == "n" || word == "pe" || is_numbered(word, 'l');
}

std::string readable_word(std::string_view word) {
    static const std::map<std::string_view, std::string_view> spellings{
        {"ct", "CT"},   {"en50160", "EN 50160"}, {"id", "ID"},       {"ip", "IP"},     {"ll", "L-L"}, {"ln", "L-N"},
        {"mac", "MAC"}, {"max", "maximum"},      {"min", "minimum"}, {"n", "N"},       {"pe", "PE"},  {"phi", "φ"},
        {"rms", "RMS"}, {"tdd", "TDD"},          {"thd", "THD"},     {"tihd", "TIHD"}, {"vt", "VT"},
    };
    if (const auto spelling = lookup(spellings, word)) {
        return std::string{*spelling};
    }
    for (const auto& [letter, meaning] : {std::pair{'l', "L"}, std::pair{'h', "order "}, std::pair{'t', "tariff "}}) {
        if (is_numbered(word, letter)) {
            return meaning + std::string{word.substr(1)};
        }
    }
    return std::string{word};
}

}  // namespace

std::string device_id(std::string_view base_topic, std::string_view device_key) {
    // A dash in the first part is always followed by a hex digit, so the first "--" is where the key begins.
    std::string id = "m2m_";
    for (const char letter : base_topic) {
        if (is_alphanumeric(letter) || letter == '_') {
            id += letter;
        } else {
            id += fmt::format("-{:02x}", static_cast<unsigned char>(letter));
        }
    }
    return id.append("--").append(device_key);
}

std::string entity_prefix(std::string_view base_topic, std::string_view device_key) {
    const bool brief = base_topic == config::Mqtt{}.base_topic && device_key != bridge_key;
    return slug(fmt::format("{}_{}", brief ? "" : base_topic, device_key));
}

std::string slug(std::string_view text) {
    std::string result;
    for (const char letter : lower_case(text)) {
        if (is_alphanumeric(letter)) {
            result += letter;
        } else if (!result.empty() && result.back() != '_') {
            result += '_';
        }
    }
    if (result.ends_with('_')) {
        result.pop_back();
    }
    return result;
}

std::string readable_name(std::string_view name) {
    std::string result;
    std::string_view previous;
    for (const auto word : split(name, '_')) {
        if (!result.empty()) {
            result += is_conductor(previous) && is_conductor(word) ? '-' : ' ';
        }
        result += readable_word(word);
        previous = word;
    }
    if (!result.empty() && result.front() >= 'a' && result.front() <= 'z') {
        result.front() = static_cast<char>(result.front() - 'a' + 'A');
    }
    return result;
}

bool is_spectral(std::string_view point) {
    return std::ranges::any_of(split(point, '_'), [](std::string_view word) { return is_numbered(word, 'h'); });
}

}  // namespace m2m::home_assistant
