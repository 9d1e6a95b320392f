#pragma once

#include "config/config.hpp"
#include "devices/adapter.hpp"
#include "devices/description.hpp"
#include "profile/codec.hpp"
#include "profile/reading.hpp"

namespace m2m::devices {

/// One device on a line, as its profile describes it. Each call blocks until its requests are done.
class Meter {
public:
    /// The link must outlive it. Until identify(), the layout holds only the points that depend on no fact.
    Meter(modbus::Link& link, std::shared_ptr<const config::Device> config);
    ~Meter();

    /// Reads the set-up and the identity, and lays the profile out for them.
    modbus::Result<> identify();

    const config::Device& config() const { return *config_; }
    const std::shared_ptr<const profile::Layout>& layout() const { return layout_; }
    Description describe() const;
    Adapter& adapter() { return *adapter_; }

    modbus::Link& link() { return link_; }
    modbus::Unit unit() const { return {config_->unit, config_->timeout}; }
    profile::DecodeContext decode_context() const { return {layout_->setup(), config_->time_zone, utc_now()}; }

    /// Reads a group of the layout, with the adapter's preparation and with its counters verified.
    modbus::Result<profile::Reading> read_group(std::string_view name);

    /// Reads any of the layout's points, once and as they are. One value for each.
    modbus::Result<std::vector<Value>> read_points(std::vector<const profile::Point*> points);

    /// Holding registers, by the address that the manual prints.
    modbus::Result<modbus::Words> read_registers(std::uint32_t printed_address, std::uint32_t count);

    /// One write request, with the function that the meter has for it. The address is that on the wire.
    modbus::Result<> write(Table table, std::uint16_t address, std::span<const std::uint16_t> words);

    // For GroupPoll and Identification.

    /// Back to knowing nothing but the configuration.
    void forget();
    void adopt(const profile::Setup& setup);
    void set_identity(Fields identity) { identity_ = std::move(identity); }
    /// Leaves these registers out of all reads; their points are null. Each is logged only once.
    void set_aside(std::span<const Span> refused, log::Level level);
    bool has_set_aside() const { return !refused_.empty(); }
    void retry_refused();
    /// Keeps a time in the hour that autumn repeats as it was first understood.
    void steady_times(const profile::Group& group, std::span<Value> values);

private:
    void lay_out(const profile::Setup& setup);

    modbus::Link& link_;
    std::shared_ptr<const config::Device> config_;
    std::shared_ptr<const profile::Layout> layout_;
    std::unique_ptr<Adapter> adapter_;
    Fields identity_;
    std::vector<Span> refused_;
    std::vector<Span> reported_;
    std::map<LocalTime, Time> ambiguous_times_;
};

}  // namespace m2m::devices
