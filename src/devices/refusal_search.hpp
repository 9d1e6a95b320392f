#pragma once

#include "modbus/link.hpp"
#include "profile/layout.hpp"

namespace m2m::devices {

/// Whether the device objects to the addresses or the length of a read, and not to reading as such.
bool refuses_addresses(const modbus::Fault& fault);

/// Finds out by halving which part of a read a device refuses, a request at a time.
class RefusalSearch {
public:
    RefusalSearch(const profile::Group& group, Span refused_read);

    bool done() const { return open_.empty(); }
    modbus::Result<> step(modbus::Link& link, modbus::Unit unit);

    /// When done: the values that it refuses, and the gaps that it will not bridge (empty where it is the length
    /// that it objects to). Nothing if the refusal did not come again.
    std::vector<Span> findings() const;

private:
    /// Of `values_`, without `last`.
    struct Stretch {
        std::size_t first = 0;
        std::size_t last = 0;

        std::size_t middle() const { return (first + last) / 2; }
    };

    std::vector<Span> values_;
    std::vector<Stretch> open_;
    std::vector<Stretch> refused_;
};

}  // namespace m2m::devices
