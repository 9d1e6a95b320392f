#pragma once

#include <optional>

#include "modbus/link.hpp"
#include "profile/profile.hpp"

namespace m2m::devices {

/// Finds out whether a read that keeps failing is too long or comes too soon, and raises a problem that names the key.
///
/// A remedy counts only if the read fails without it and succeeds with it, several times in turn. A test takes the
/// place of a repeated request, so a dead meter costs no more timeouts, and an answer follows each test that fails,
/// so a living one stays online. What has been learnt is checked once an hour.
class ReadTrials {
public:
    using Progress = modbus::Result<std::optional<modbus::Words>>;

    ReadTrials(std::shared_ptr<const profile::Profile> profile, std::shared_ptr<Problems> problems)
        : profile_(std::move(profile)), problems_(std::move(problems)) {}

    std::uint16_t max_registers() const { return length_ ? static_cast<std::uint16_t>(length_->value) : 125; }
    modbus::Unit with_pause(modbus::Unit unit) const;

    /// Makes one request. It returns no words if that was a test of other registers, or a check.
    Progress read(modbus::Link& link, modbus::Unit configured, Span span, Instant now);

private:
    /// A read whose first attempt has failed.
    struct Suspect {
        enum class Stage {
            repeat,   ///< Ask for it again, or now and then for its first registers.
            whole,    ///< Those were answered, so ask for all after a long pause.
            longer,   ///< That failed, so ask for a little more than `good`.
            control,  ///< That failed, so ask for the last `good` of the same registers.
        };

        Span span;
        Stage stage = Stage::repeat;
        int failures = 0;            ///< since it was last answered
        std::uint32_t good = 0;      ///< the longest read that was answered
        int too_long = 0;            ///< how often the next longer one has failed
        int too_soon = 0;            ///< how many first attempts in a row have failed without a pause
        std::size_t pause_step = 0;  ///< the pause that is on trial
        bool pause_is_next = false;
        Instant rest_until = Instant::min();
    };
    struct Remedy {
        std::uint32_t value = 0;  ///< registers or milliseconds
        Span failing;             ///< This read fails without it.
        Instant check_at;
        int passed_checks = 0;
    };
    struct Test {
        Span span;
        Duration pause{};
    };

    static Test next_test(const Suspect& suspect, Instant now);
    void judge_pause(Suspect& suspect, const Test& test, bool answered, Instant now);
    void judge_length(Suspect& suspect, const Test& test, bool answered, Instant now);
    void check(std::optional<Remedy>& remedy, std::string_view code, bool answered, Instant now);

    std::shared_ptr<const profile::Profile> profile_;
    std::shared_ptr<Problems> problems_;
    std::vector<Suspect> suspects_;
    std::optional<Remedy> length_;
    std::optional<Remedy> pause_;
    bool last_answered_ = false;
};

}  // namespace m2m::devices
