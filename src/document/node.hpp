#pragma once

#include <initializer_list>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "base/lookup.hpp"
#include "base/usage_error.hpp"
#include "base/value.hpp"

namespace m2m::document {

struct Source;

/// A value in a file, or the absence of one.
///
/// Each getter gives nothing for an absent node. For a value of the wrong kind it also gives nothing, and notes
/// the mistake with its file and line. So a reader states its default with value_or(), and carries on.
class Node {
public:
    /// Whether the file has it.
    explicit operator bool() const { return kind_ != Kind::absent; }
    bool is_table() const { return kind_ == Kind::table; }
    bool is_list() const { return kind_ == Kind::list; }
    bool is_text() const { return std::holds_alternative<std::string>(value_); }
    bool is_false() const { return value_ == Value{false}; }

    const std::string& key() const { return key_; }

    const Node& operator[](std::string_view key) const;
    /// Notes a mistake if this table lacks the key. `hint` is an example of its value.
    const Node& required(std::string_view key, std::string_view hint = {}) const;

    /// A table's values, in the order of the file.
    std::span<const Node> members() const;
    /// A list's values. Any other value counts as a list of one.
    std::span<const Node> items() const;

    /// Whether it is a table. Each key that is not among `known` is a mistake.
    bool expect_table(std::span<const std::string_view> known) const;
    bool expect_table(std::initializer_list<std::string_view> known) const {
        return expect_table(std::span{known.begin(), known.size()});
    }

    /// Without the space around it.
    std::optional<std::string> text() const;
    /// As written.
    std::optional<std::string> verbatim() const;
    std::vector<std::string> texts() const;

    // These three also take their value in quotes, so that it can come from the environment.
    std::optional<bool> flag() const;
    std::optional<std::int64_t> integer(std::int64_t least, std::int64_t most) const;
    /// Finite.
    std::optional<double> number() const;

    std::optional<Duration> duration(Duration least, Duration most) const;
    /// A boolean, an integer, a finite double or trimmed text.
    std::optional<Value> scalar() const;

    /// Which of the words it is, in any letter case.
    std::optional<std::size_t> one_of(std::span<const std::string> words) const;

    template <typename T>
    std::optional<T> choice(std::span<const std::pair<std::string_view, T>> meanings) const {
        if (!*this) {
            return std::nullopt;
        }
        const auto index = one_of(keys_of(meanings));
        return index ? std::optional<T>{meanings[*index].second} : std::nullopt;
    }
    template <typename T>
    std::optional<T> choice(std::initializer_list<std::pair<std::string_view, T>> meanings) const {
        return choice<T>(std::span{meanings.begin(), meanings.size()});
    }

    /// What `parse` makes of the text. A UsageError from it becomes a mistake at this place.
    template <typename Parse>
    auto parsed(const Parse& parse) const -> std::optional<decltype(parse(std::string{}))> {
        try {
            if (const auto content = text()) {
                return parse(*content);
            }
        } catch (const UsageError& error) {
            reject(error.what());
        }
        return std::nullopt;
    }

    /// Notes a mistake here. The node must be in the file.
    void reject(std::string_view message) const;
    /// file:line
    std::string place() const;

private:
    friend class TreeBuilder;

    enum class Kind : std::uint8_t { absent, scalar, list, table, rejected };

    void expected(std::string_view what) const;
    std::string path() const;

    Kind kind_ = Kind::absent;
    unsigned line_ = 0;
    std::string key_;
    Value value_;
    std::vector<Node> children_;
    const Node* parent_ = nullptr;
    const Source* source_ = nullptr;
};

/// A whole number in decimal or as 0x1F, with nothing else around it.
std::optional<std::int64_t> to_integer(std::string_view text);

/// A finite number. Throws UsageError, with no place.
double parse_number(std::string_view text);

/// `; did you mean "x"?`, or else `; choose from a, b, c` if there are few.
std::string alternatives(std::string_view given, std::span<const std::string> known);

}  // namespace m2m::document
