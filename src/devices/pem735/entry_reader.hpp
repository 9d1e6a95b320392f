#pragma once

#include "devices/pem735/source.hpp"

namespace m2m::devices::pem735 {

/// The requests that bring entries.
class EntryReader {
public:
    /// Makes one request for the entries that `check` wants, and adds those that are complete. For a report it may
    /// first send the write that selects it.
    modbus::Result<> read(Meter& meter, const Source& source, const Format& format, LogBatchCheck& check);

    /// Reads the registers from `pointers_address` on: in one request, or in three if the reserved rows are refused.
    modbus::Result<modbus::Words> read_pointers(Meter& meter);

    /// Makes the registers from 42000 show the newest report. False if there is none.
    modbus::Result<bool> select_newest_report(Meter& meter);

    /// Forgets a report that was read in part.
    void reset();

private:
    modbus::Result<> read_file(Meter& meter, const Format& format, LogBatchCheck& check);
    modbus::Result<> read_report(Meter& meter, LogBatchCheck& check);
    modbus::Result<> select_report(Meter& meter, std::uint32_t number);

    enum class Records { untried, several, one };

    Records per_request_ = Records::untried;
    bool reserved_refused_ = false;
    std::optional<std::uint32_t> selected_;
    modbus::Words report_;
};

}  // namespace m2m::devices::pem735
