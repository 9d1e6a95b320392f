#pragma once

#include "devices/meter.hpp"
#include "records/counter_check.hpp"

namespace m2m::polling {

/// Remembers which meter a device's history belongs to, and reports when another has taken its place.
class Replacement {
public:
    /// All must outlive it.
    Replacement(records::Store& store, records::CounterCheck& counters, std::string device);
    /// Records a replacement that still waits for the new meter's counters.
    ~Replacement();

    /// Whether the meter is another than the one that is remembered. What is unknown of either is no evidence.
    bool is_another(const devices::Meter& meter) const;
    /// Remembers the meter. If it is another, this erases the device's stored history in the same transaction.
    void adopt(const devices::Meter& meter);
    /// Records the replacement once the new meter's counters are trusted, or once they should have been.
    void finish_if_ready(const devices::Meter& meter);

    /// The serial number, the model that the meter reports, and the profile's model, as far as they are known.
    static Fields identity_of(const devices::Meter& meter);

private:
    void finish();

    records::Store& store_;
    records::CounterCheck& counters_;
    std::string device_;
    Fields identity_;
    std::optional<records::Record> unfinished_;
    Instant finish_by_;
};

}  // namespace m2m::polling
