#pragma once

#include "devices/meter.hpp"
#include "devices/pem735/data_set.hpp"
#include "devices/pem735/log_batch_check.hpp"

namespace m2m::devices::pem735 {

/// One request brings every pointer.
constexpr std::uint16_t pointers_address = 82;
constexpr std::uint16_t pointers_width = 70;

/// One of the meter's stores that has a pointer of its own.
struct Source {
    enum class Kind { event, power_quality, waveform, recorder, energy_log, report };

    std::string name;
    std::string log;  ///< where its records go; several sources may share one
    Kind kind;
    std::uint16_t pointer;
    std::uint16_t address = 0;  ///< of its first entry, or of its set-up
    std::uint16_t file = 0;

    bool has_setup() const { return kind == Kind::recorder || kind == Kind::energy_log; }
    bool holds_readings() const { return has_setup() || kind == Kind::report; }
};

const std::vector<Source>& sources();
std::vector<records::LogDescription> describe_logs();

/// How a source's entries are read and decoded.
struct Format {
    Storage storage;
    std::uint16_t width = 0;  ///< of an entry, in registers
    std::uint16_t file = 0;   ///< for function 20; 0 if the entries are registers
    std::uint32_t per_request = 1;
    std::uint32_t per_batch = 1;

    std::vector<Column> columns;
    std::size_t clock_offset = 0;
    Value interval;      ///< of the energy log, in seconds
    double percent = 0;  ///< of the power-quality log
};

/// One request if the source has a set-up, and otherwise none.
modbus::Result<Format> read_format(Meter& meter, const Source& source);

/// Appends the records of a checked batch, and sets the time of the outcome's cursor to that of the last.
void append_records(std::vector<records::Record>& records, const Meter& meter, const Source& source,
                    const Format& format, const LogBatchCheck& check, LogBatchCheck::Outcome& outcome);

/// The gap of unknown size that a damaged cursor leaves.
records::Record lost_cursor_record(const Source& source, Time now);

/// Whether a batch of the event log has an administrative event, or a loss that may hide one.
bool has_administration(const LogBatchCheck& check, const LogBatchCheck::Outcome& outcome);

/// A fault of one log, which an immediate retry would not cure.
modbus::Fault refusal(std::string message);

}  // namespace m2m::devices::pem735
