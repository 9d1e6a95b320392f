#pragma once

#include "modbus/link.hpp"
#include "profile/recognition.hpp"

namespace m2m::devices {

/// What one profile's rules say about a meter.
struct Match {
    const profile::Recognition* profile = nullptr;
    const profile::Rule* rule = nullptr;  ///< The first that fits, if any does.
    bool unanswered = false;              ///< A rule got as far as a request that the meter did not answer.

    bool is_certain() const { return rule != nullptr && !rule->weak; }
};

/// Tries the rules of profiles on one meter, a request at a time. It only reads, and keeps each reply for all rules.
class Recognizer {
public:
    enum class Rules { own, with_inherited };

    /// A longer check is read in parts of whole floats.
    explicit Recognizer(std::uint32_t max_registers) : longest_read_(std::max(2U, max_registers & ~1U)) {}

    /// Returns nothing while it needs another reply. Call ask() then, and try again.
    std::optional<Match> match(const profile::Recognition& profile, Rules rules);

    /// Makes the request that match() needs. If `may_repeat` holds, a request that gets no answer is needed a second
    /// time. Only a fault of the line itself is returned.
    modbus::Result<> ask(modbus::Link& link, modbus::Unit unit, bool may_repeat = true);

    /// Whether the next request is such a second one.
    bool is_repeating() const { return is_repeating_; }
    /// The number of requests that were given up. Some meters ignore an address that they lack.
    int unanswered() const { return unanswered_; }

private:
    struct Reply {
        enum class Kind { words, refused, none };

        Span request;
        Kind kind = Kind::none;
        modbus::Words words;
    };

    std::uint32_t longest_read_;
    std::vector<Reply> replies_;
    Span needed_;
    bool is_repeating_ = false;
    int unanswered_ = 0;
};

/// Keeps the best of the matches that fit: a certain one beats a weak one, and a profile beats one that it extends.
std::vector<Match> best_matches(const std::vector<Match>& matches);

/// The names of the profiles that the matches' rules give. Each match must fit.
std::vector<std::string> profiles_of(const std::vector<Match>& matches);

}  // namespace m2m::devices
