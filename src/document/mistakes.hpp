#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace m2m::document {

/// Collects what is wrong with some files, so that the user hears of all of it at once.
class Mistakes {
public:
    /// Line 0 stands for the whole file. Throws what it has once there are too many to be of use.
    void add(std::string_view file, unsigned line, std::string_view message);
    /// Takes over the message of a UsageError, whose lines already say where.
    void adopt(std::string_view lines);

    /// How often a mistake was reported, repeats included: it rises whenever a reader meets one.
    std::size_t count() const { return count_; }

    /// Throws one UsageError, in the order of files and lines.
    void throw_if_any() const;

private:
    struct Entry {
        std::string file;
        unsigned line = 0;
        std::string text;
    };

    void keep(Entry entry);
    std::string report() const;

    std::vector<Entry> entries_;
    std::size_t count_ = 0;
};

}  // namespace m2m::document
