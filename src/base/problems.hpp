#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace m2m {

/// Something that is wrong now, and that the user can put right. docs/monitoring.md lists the codes.
struct Problem {
    std::string code;     ///< It is published, so it must never change.
    std::string subject;  ///< It tells problems with one code apart, as a group's name does. It may be empty.
    std::string message;  ///< It says what is wrong and what to do.

    bool operator==(const Problem&) const = default;
};

/// The problems of one device or one bus. One thread at a time may use it.
class Problems {
public:
    /// `owner` begins each line in the log, as in `device "main"`.
    explicit Problems(std::string owner) : owner_(std::move(owner)) {}

    /// Logs a warning if the problem is new. Otherwise it only updates the message.
    void raise(Problem problem);
    void clear(std::string_view code, std::string_view subject = {});
    /// Clears the problems with this code, whatever their subjects.
    void clear_all(std::string_view code);

    const std::vector<Problem>& all() const { return all_; }

private:
    std::string owner_;
    std::vector<Problem> all_;
};

}  // namespace m2m
