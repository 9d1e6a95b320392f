#include <fmt/core.h>

#include <cstdlib>

#include "document/document.hpp"

namespace m2m::document {
namespace {

std::string variable_value(std::string_view reference) {
    constexpr std::string_view letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_";
    const auto separator = reference.find(":-");
    const std::string name{reference.substr(0, separator)};
    if (name.empty() || name.find_first_not_of(letters) != std::string::npos ||
        reference.find("${") != std::string_view::npos) {
        throw UsageError("write an environment variable as ${NAME} or ${NAME:-default}, or $${ for a plain ${");
    }
    const char* value = std::getenv(name.c_str());
    if (separator != std::string_view::npos && (value == nullptr || *value == 0)) {
        return std::string{reference.substr(separator + 2)};
    }
    if (value == nullptr) {
        throw UsageError(
            fmt::format("the environment variable {0} is not set; set it, or write ${{{0}:-default}}", name));
    }
    return value;
}

}  // namespace

std::string expand_environment(std::string_view text) {
    std::string expanded;
    for (auto start = text.find("${"); start != std::string_view::npos; start = text.find("${")) {
        expanded += text.substr(0, start);
        if (start > 0 && text[start - 1] == '$') {
            expanded += '{';
            text.remove_prefix(start + 2);
            continue;
        }
        const auto end = text.find('}', start);
        if (end == std::string_view::npos) {
            throw UsageError("a ${ is not closed; write ${NAME}, or $${ for a plain ${");
        }
        expanded += variable_value(text.substr(start + 2, end - start - 2));
        text.remove_prefix(end + 1);
    }
    return expanded += text;
}

}  // namespace m2m::document
