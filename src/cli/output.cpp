#include "cli/output.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <system_error>

#include "base/text.hpp"

namespace m2m::cli {
namespace {

/// In characters: ° and µ are two bytes each.
std::size_t shown_width(std::string_view text) {
    return std::ranges::count_if(text, [](unsigned char byte) { return (byte & 0xC0U) != 0x80; });
}

}  // namespace

void print(std::string_view text) {
    if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0) {
        return;
    }
    if (errno == EPIPE) {
        throw OutputClosed{};
    }
    throw std::system_error(errno, std::generic_category(), "cannot write to standard output");
}

void print_error(std::string_view message) {
    const auto line = std::string{message} + '\n';
    std::fputs(line.c_str(), stderr);
}

void Columns::add(std::vector<std::string> cells) {
    for (auto& cell : cells) {
        cell = replace_control_characters(std::move(cell), ' ');
    }
    cells.resize(alignment_.size());
    rows_.push_back(std::move(cells));
}

std::string Columns::text(std::string_view indent) const {
    std::vector<std::size_t> widths(alignment_.size());
    for (const auto& row : rows_) {
        for (std::size_t column = 0; column < row.size(); ++column) {
            widths[column] = std::max(widths[column], shown_width(row[column]));
        }
    }
    std::string text;
    for (const auto& row : rows_) {
        std::string line{indent};
        for (std::size_t column = 0; column < row.size(); ++column) {
            const std::string padding(widths[column] - shown_width(row[column]), ' ');
            line += alignment_[column] == 'r' ? padding + row[column] : row[column] + padding;
            line += "  ";
        }
        text.append(line, 0, line.find_last_not_of(' ') + 1) += '\n';
    }
    return text;
}

std::string printed_range(const Span& span, int address_base) {
    const auto first = std::int64_t{span.address} + address_base;
    return span.count > 1 ? fmt::format("{}..{}", first, first + span.count - 1) : std::to_string(first);
}

std::string count_of(std::size_t count, std::string_view noun, std::string_view plural_ending) {
    return fmt::format("{} {}{}", count, noun, count == 1 ? "" : plural_ending);
}

}  // namespace m2m::cli
