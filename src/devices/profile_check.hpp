#pragma once

#include "devices/group_read.hpp"
#include "devices/meter.hpp"
#include "devices/recognizer.hpp"

namespace m2m::devices {

/// The problem "wrong_profile" of the meter, or null.
const Problem* wrong_profile_of(const Meter& meter);

/// Looks for evidence that a meter is not what its profile describes, and raises or clears the problem
/// "wrong_profile". A request that gets no answer is no evidence and no fault.
class ProfileCheck {
public:
    /// The meter must outlive it.
    explicit ProfileCheck(Meter& meter);

    // Each of these two makes one request and returns false, or returns true because it needs no more.

    /// Tries the profile's rules. If they do not fit, it tries those of the other profiles.
    modbus::Result<bool> check_rules();
    /// Unless the rules have decided, looks for impossible values. The meter's set-up must be known.
    bool check_values();

    bool has_failed() const { return stage_ == Stage::failed; }

private:
    enum class Stage { rules, values, passed, failed };

    /// Returns false while the recognizer needs another reply.
    bool judge_rules();
    void judge_values();
    void next_group();
    void pass();
    void fail(std::string_view reason);

    Meter& meter_;
    Stage stage_ = Stage::rules;
    Recognizer recognizer_;
    bool lost_reply_ = false;

    std::vector<std::string> groups_{"energy", "live"};  ///< These are still to be read, the last one first.
    std::optional<GroupRead> read_;
    std::vector<const profile::Point*> impossible_;  ///< These were impossible in the group's first reading.
};

}  // namespace m2m::devices
