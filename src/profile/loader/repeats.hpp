#pragma once

#include "profile/loader/draft.hpp"

namespace m2m::profile::loader {

/// The values that a `repeat` gives one variable; none if they have a mistake.
const std::vector<RepeatValue>& repeat_values(Draft& draft, const Node& list);

/// The copies that the variables in a name make of a row or a command. It visits one copy at a time.
class Copies {
public:
    /// The one copy of what has no variables.
    Copies() = default;
    /// Ends the loading at once if there would be more than `room`.
    Copies(Draft& draft, const Row& row, const Node& name, std::size_t room);

    /// Moves on; false after the last copy.
    bool next();

    /// The text with this copy's values in place of its variables.
    std::string fill(std::string_view text, const Node& at) const;
    /// Each text of a list, filled in.
    std::vector<std::string> fill_all(const Node& list) const;

    /// The distance from the first address that steps and offsets give.
    std::int64_t shift() const;
    /// The copy's place among those that follow each other without gaps.
    std::int64_t packed_index() const;
    /// How far each variable with no step or offset has counted, added up.
    std::int64_t counted() const;

    /// One for each variable.
    const std::vector<const RepeatValue*>& values() const { return current_; }

private:
    struct Variable {
        std::string name;
        const std::vector<RepeatValue>* values = nullptr;
        std::optional<std::int64_t> step;
        std::size_t index = 0;

        bool packed() const { return !step && !values->front().offset; }
    };

    void add_variable(Draft& draft, const Row& row, const Node& at, const std::string& name);

    std::vector<Variable> variables_;
    std::vector<const RepeatValue*> current_;
};

/// Reports a `step` of the table for a variable that none of `rows` has in its name.
void check_steps(const Node& table, std::span<const Node> rows);

}  // namespace m2m::profile::loader
