#pragma once

#include <optional>
#include <span>
#include <vector>

#include "base/register_table.hpp"
#include "base/time.hpp"

namespace m2m::devices {

/// The registers that a meter refuses, and when each is tried again: after 30 s at first, and at most after an hour.
class RefusedRegisters {
public:
    /// The spans that reads must leave out now.
    std::vector<Span> excluded() const;

    /// Excludes the span. Returns false if it has been refused before, and has not been read since.
    bool add(const Span& span, Instant now);
    /// Lets the spans whose pause has ended be tried again. Returns whether there were any.
    bool release(Instant now);
    /// These reads succeeded, so the back-off of each span in them starts afresh.
    void on_success(std::span<const Span> reads);

private:
    struct Entry {
        Span span;
        Duration pause{};
        std::optional<Instant> excluded_until;
    };

    std::vector<Entry> entries_;
};

}  // namespace m2m::devices
