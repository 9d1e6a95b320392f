#include "document/mistakes.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "base/lookup.hpp"
#include "base/text.hpp"
#include "base/usage_error.hpp"

namespace m2m::document {
namespace {

constexpr std::size_t most_mistakes = 100;

/// A message quotes the file, which may hold a megabyte on one line, or a terminal's control codes.
std::string printable_line(std::string text) {
    constexpr std::size_t kept = 300;
    if (text.size() > 3 * kept) {
        text = repair_utf8(text.substr(0, kept) + " ... " + text.substr(text.size() - kept));
    }
    return replace_control_characters(std::move(text), '?');
}

}  // namespace

void Mistakes::add(std::string_view file, unsigned line, std::string_view message) {
    const auto place = line == 0 ? std::string{file} : fmt::format("{}:{}", file, line);
    keep({std::string{file}, line, printable_line(fmt::format("{}: {}", place, message))});
}

void Mistakes::adopt(std::string_view lines) {
    for (const auto line : split(lines, '\n')) {
        keep({"", 0, std::string{line}});
    }
}

void Mistakes::keep(Entry entry) {
    ++count_;
    if (find_by(entries_, &Entry::text, entry.text) != nullptr) {
        return;
    }
    if (entries_.size() == most_mistakes) {
        throw UsageError(fmt::format("{}\nthere are more than these {} mistakes", report(), most_mistakes));
    }
    entries_.push_back(std::move(entry));
}

std::string Mistakes::report() const {
    auto sorted = entries_;
    std::ranges::stable_sort(sorted, {}, [](const Entry& entry) { return std::tie(entry.file, entry.line); });
    return join(names_of(sorted, &Entry::text), "\n");
}

void Mistakes::throw_if_any() const {
    if (!entries_.empty()) {
        throw UsageError(report());
    }
}

}  // namespace m2m::document
