#pragma once

#include <memory>
#include <optional>
#include <string>

#include "simulator/meter/register_map.hpp"

namespace m2m::simulator {

class Meter;

/// A Modbus exception code, or `accepted`.
using ReplyCode = std::uint8_t;
constexpr ReplyCode accepted = 0;

/// What a family of meters does beyond its profile. This base class adds nothing, and serves every other profile.
/// A family works by the manual's addresses, so that a mistake in a profile or an adapter shows up against it.
class Family {
public:
    explicit Family(Meter& meter) : meter_(meter) {}
    Family(const Family&) = delete;
    Family& operator=(const Family&) = delete;
    virtual ~Family() = default;

    /// The starting values have been set.
    virtual void start() {}
    /// Time has passed.
    virtual void advance() {}

    /// What may be read besides the profile's registers.
    virtual std::vector<Span> readable() const { return {}; }
    /// If one of these three returns nothing, the profile handles the request.
    virtual std::optional<ReplyCode> read(const Span& /*span*/, Words& /*words*/) { return {}; }
    virtual std::optional<ReplyCode> write(const Span& /*span*/, const Words& /*words*/) { return {}; }
    /// A function other than reading and writing; `reply` holds the function code already.
    virtual std::optional<ReplyCode> serve(std::span<const std::uint8_t> /*request*/, Bytes& /*reply*/) { return {}; }

    /// Registers of the profile have taken a new value, from the bus or from `set`.
    virtual void changed(const Span& /*span*/) {}
    /// Whether a tariff's counter runs now.
    virtual std::optional<bool> counts(const Slot& /*counter*/) const { return {}; }

    /// For control commands on what is not a point, or not visible in it.
    virtual std::optional<Value> get(std::string_view /*name*/) const { return {}; }
    virtual bool set(std::string_view /*name*/, const Value& /*value*/) { return false; }

    virtual std::vector<std::string> logs() const { return {}; }
    /// Adds numbered entries to one of logs(), and returns the number of the newest. Throws UsageError.
    virtual std::uint32_t add_entries(std::string_view /*log*/, std::uint32_t /*count*/) { return 0; }
    virtual void power_failure() {}

protected:
    // Holding registers by the addresses that the manual prints, in the meter's word order.
    Span printed(int first, int last) const;
    std::uint16_t word(int address) const;
    void put(int address, const Words& words);
    std::uint32_t long_word(int address) const;
    Words long_words(std::uint32_t number) const;
    Words float_words(double number) const;

    /// Column `column` of a numbered entry: a test can tell from any value which entry and column it came from.
    static double numbered(std::uint32_t entry, std::size_t column) {
        return entry + 1000.0 * static_cast<double>(column);
    }

    Meter& meter_;
};

/// The family that the meter's profile belongs to; see the folder `families`.
std::unique_ptr<Family> make_family(Meter& meter);

}  // namespace m2m::simulator
