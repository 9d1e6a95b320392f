#pragma once

#include "config/config.hpp"
#include "devices/adapter.hpp"
#include "devices/description.hpp"
#include "devices/read_timing.hpp"
#include "devices/read_trials.hpp"
#include "devices/refused_registers.hpp"
#include "profile/codec.hpp"
#include "profile/reading.hpp"

namespace m2m::devices {

/// One meter on a line, as its profile describes it. Each call blocks until its requests are done.
class Meter {
public:
    /// The link and the clock must outlive it. Until the meter is identified, its layout holds only the points that
    /// do not depend on its set-up.
    Meter(modbus::Link& link, std::shared_ptr<const config::Device> config, const Clock& clock = host_clock);

    /// Reads the set-up and the identity, and lays the profile out for them.
    modbus::Result<> identify();

    const config::Device& config() const { return *config_; }
    const std::shared_ptr<const config::Device>& shared_config() const { return config_; }
    /// The new configuration must read the meter as the old one does.
    void set_config(std::shared_ptr<const config::Device> config) { config_ = std::move(config); }

    const std::shared_ptr<const profile::Layout>& layout() const { return layout_; }
    Description describe() const;
    /// A value of the identity or the set-up, as the meter gave it. It is null if the meter gave none.
    Value reported(std::string_view name) const;
    Adapter& adapter() const { return *adapter_; }
    /// These appear in the device's health. They outlast an identification, so whoever raises one must clear it.
    Problems& problems() const { return *problems_; }

    modbus::Link& link() const { return *link_; }
    const Clock& clock() const { return *clock_; }
    modbus::Unit unit() const { return trials_->with_pause(configured_unit()); }
    profile::DecodeContext decode_context() const { return {layout_->setup(), config_->time_zone, clock_->utc()}; }

    /// Reads a group of the layout, with the adapter's preparation and with its counters verified.
    modbus::Result<profile::Reading> read_group(std::string_view name);

    /// Reads any of the layout's points once, without verifying them. Returns one value for each.
    modbus::Result<std::vector<Value>> read_points(std::vector<const profile::Point*> points);

    /// Does the same, but reads counters again until one bad read cannot have made them.
    modbus::Result<std::vector<Value>> read_counters(std::vector<const profile::Point*> points);

    /// Reads holding registers, by the address that the manual prints. It does not split a read that exceeds
    /// `max_registers`, because the parts might not belong together; if such a read fails, it raises a problem.
    modbus::Result<modbus::Words> read_registers(std::uint32_t printed_address, std::uint32_t count);

    /// Raises or clears that problem, after a read of the logs.
    void check_log_read(std::uint32_t count, const modbus::Result<modbus::Words>& reply);

    /// Sends one write request, with the function that the meter has for it. The address is that on the wire.
    modbus::Result<> write(Table table, std::uint16_t address, std::span<const std::uint16_t> words);

    // The rest is for GroupPoll and Identification.

    /// Makes one request towards a read of the layout, and learns from it how to read this meter, so the layout may
    /// change. It returns no words if the request was a test, and must then be called again.
    modbus::Result<std::optional<modbus::Words>> read_planned(Span span);
    /// The same meter, with nothing known of its set-up and identity.
    Meter unidentified() const;
    /// Takes a copy of its profile with other addresses.
    void place(std::shared_ptr<const profile::Profile> profile);
    void adopt(const profile::Setup& setup);
    void set_identity(Fields identity) { identity_ = std::move(identity); }
    /// Leaves these registers out of all reads for a while, so that their points are null.
    void exclude(std::span<const Span> refused, log::Level level);
    /// Reads the excluded registers again from now on, if their pause ends by `until`.
    void retry_refused(Instant until);
    void on_read(const profile::Group& group) { refused_.on_success(group.reads); }
    /// Keeps a time in the hour that autumn repeats as it was first understood.
    void pin_ambiguous_times(const profile::Group& group, std::span<Value> values);

private:
    modbus::Unit configured_unit() const { return {config_->unit, config_->timeout, config_->request_delay}; }
    profile::ReadTuning tuning() const;
    void lay_out(const profile::Setup& setup);

    modbus::Link* link_;
    const Clock* clock_;
    std::shared_ptr<const config::Device> config_;
    std::shared_ptr<const profile::Profile> profile_;  ///< It has the addresses at which this meter was found.
    std::shared_ptr<const profile::Layout> layout_;
    std::unique_ptr<Adapter> adapter_;
    std::shared_ptr<Problems> problems_;
    // These two outlast an identification.
    std::shared_ptr<ReadTrials> trials_;
    std::shared_ptr<ReadTiming> timing_;
    Fields identity_;
    std::uint32_t failed_log_read_ = 0;  ///< its registers
    RefusedRegisters refused_;
    std::map<LocalTime, Time> ambiguous_times_;
};

}  // namespace m2m::devices
