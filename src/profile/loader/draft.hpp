#pragma once

#include <map>

#include "document/document.hpp"
#include "profile/profile.hpp"

// A profile while it is being read: each part still knows its line.
namespace m2m::profile::loader {

using document::Node;

constexpr std::size_t max_points = 100'000;
constexpr std::size_t max_commands = 20'000;
constexpr std::size_t max_variable_values = 10'000;
constexpr std::size_t max_name_length = 100;
/// The most registers that function 16 carries.
constexpr std::size_t max_written_registers = 123;

/// One value of a repeat's variable.
struct RepeatValue {
    std::string text;
    std::optional<std::int64_t> offset;
    const Node* when = nullptr;
    std::optional<std::string> group;
    std::optional<std::string> unit;
    std::optional<double> scale;
    std::optional<Value> initial;
};

struct PointDraft {
    Point point;
    const Node* origin = nullptr;
};

struct CommandDraft {
    Command command;
    const Node* origin = nullptr;
    std::string point;  ///< the point whose `writable` or `preset` made it, and with which it is removed
};

/// One file of a profile, and the model that was asked of it if it describes several.
struct File {
    document::Document document;
    std::string name;
    bool built_in = false;

    /// The file's own keys, then those of its model, which change them as a file that extends it would.
    std::vector<const Node*> layers() const;
};

struct Draft {
    using Names = std::map<std::string, const Node*, std::less<>>;

    document::Mistakes& mistakes;
    Profile profile;  ///< without points and commands
    std::optional<double> invalid_from;
    std::map<Type, const Node*> invalid_by_type;
    const File* file = nullptr;  ///< the one being read
    std::vector<PointDraft> points;
    std::vector<CommandDraft> commands;

    // What the file being read, and those that it extends, have named.
    Names named_repeats;
    Names named_enums;
    Names named_conditions;

    // What many points share is read once.
    std::map<const Node*, std::vector<RepeatValue>> repeats;
    std::map<const Node*, std::shared_ptr<const Enumeration>> enumerations;
    std::map<decltype(Condition::terms), std::shared_ptr<Condition>> conditions;

    /// Where a condition first uses each pair of a name and a value.
    std::map<std::pair<std::string, std::string>, const Node*> mentions;
    /// The values and copies that repeats have made so far. It is limited, so that loading cannot take long.
    std::size_t expansion = 0;
};

/// A row, with its block's keys as defaults. A block without rows, or a command, is both.
struct Row {
    const Node& own;
    const Node& block;

    const Node& operator[](std::string_view key) const {
        const auto& value = own[key];
        return value ? value : block[key];
    }
    const Node& required(std::string_view key) const { return (*this)[key] ? (*this)[key] : own.required(key); }
};

/// Reads the files in turn, from the one that extends no other. Throws UsageError.
Profile load_profile(std::span<const File> files, document::Mistakes& mistakes);

/// Reads only how the meters of the profile are recognised. It notes mistakes, and does not throw them.
Recognition load_recognition(std::span<const File> files, document::Mistakes& mistakes);

// The stages of load_profile().

/// What is said of the meter as a whole; for each key the last file that has it counts.
void read_meter(Draft& draft, std::span<const File> files);
/// Whether the `models` of a block, a row or a command let it apply to the model being loaded.
bool is_for_model(const Draft& draft, const Node& table);
void read_readable(Draft& draft, const Node& list);
void read_block(Draft& draft, const Node& block);
void read_command(Draft& draft, const Node& table);
/// What can be judged only once all points are known.
void cross_check(Draft& draft);

}  // namespace m2m::profile::loader
