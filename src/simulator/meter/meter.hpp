#pragma once

#include <set>

#include "profile/codec.hpp"
#include "simulator/meter/family.hpp"
#include "simulator/meter/instrument.hpp"

namespace m2m::simulator {

struct MeterConfig {
    std::shared_ptr<const profile::Profile> profile;
    std::vector<std::pair<std::string, std::string>> values;  ///< of points and options, as typed
    int unit = 1;
    std::uint32_t seed = 1;
    TimeZone zone;
    bool quiet = false;
};

/// One simulated meter. It does everything at the moment that advance() last gave it.
class Meter {
public:
    /// Throws UsageError for a starting value that the profile has no place for.
    Meter(MeterConfig config, RegisterMaps& maps, Instant start);
    Meter(const Meter&) = delete;
    Meter& operator=(const Meter&) = delete;

    void advance(Instant now);

    // What the bus can do. Bits travel as words of 0 and 1.
    ReplyCode read(const Span& span, Words& words);
    ReplyCode write(const Span& span, const Words& words);

    // What the control commands can do. All throw UsageError.
    Value get(std::string_view name);
    void set(std::string_view name, std::string_view text);
    void release(std::string_view name);
    void power_failure();

    // What a family builds on.
    const profile::Profile& profile() const { return *config_.profile; }
    const RegisterMap& map() const { return *map_; }
    Family& family() { return *family_; }
    Registers& registers() { return registers_; }
    Instrument& instrument() { return instrument_; }
    bool quiet() const { return config_.quiet; }
    /// False while the starting values are being set.
    bool running() const { return running_; }
    Instant now() const { return now_; }
    /// What the meter's clock showed, or will show, at that moment.
    LocalTime clock_at(Instant moment) const;
    /// Registers as a read gives them, whether or not the meter would allow it.
    Words contents(const Span& span);
    /// Brings the counters up to now; to be called before changing them or what they count.
    void accumulate();
    void reset_extremes(const Span& span);
    void zero_counters(const Span& span);

private:
    profile::DecodeContext context() const { return {map_->layout().setup(), config_.zone, time_}; }
    void adopt(const profile::Setup& setup);
    void review_setup();
    Value starting_value(const profile::Point& point) const;
    Value stored_value(const profile::Point& point) const;
    void render(const Slot& slot, std::span<std::uint16_t> words);
    void toggle_an_input();

    const Slot& slot_named(std::string_view name) const;
    bool assign(const Slot& slot, const Value& value);
    void store(const Span& span, const Words& words);

    ReplyCode check_write(const Span& span, const Words& words) const;
    void act_on(const profile::Command& command, const Span& span, const Words& words);
    void take_effect(const profile::Command& command, const Value& value);

    MeterConfig config_;
    RegisterMaps& maps_;
    Instant start_;
    Instant now_;
    Time time_;
    bool running_ = false;

    std::vector<std::string> setup_names_;
    std::shared_ptr<const RegisterMap> map_;
    profile::ReadLimits limits_;
    Registers registers_;
    std::set<std::uint32_t> pinned_;  ///< the places in `registers_` that hide a measured value until released
    Instrument instrument_;
    std::unique_ptr<Family> family_;

    profile::Setup outputs_;                 ///< the last value of each command
    std::map<std::string, Instant> pulses_;  ///< when each command's output drops out
    Instant next_toggle_;
};

/// true, off, 12, 230.1, null, or else the text.
Value parse_value(std::string_view text);

}  // namespace m2m::simulator
