#pragma once

#include "simulator/meter/meter.hpp"

namespace m2m::simulator {

/// Bender PEM735. Its pointers, rings and set-up live in the meter's registers, where `set` can reach them.
/// Numbers in brackets are sections of the manual.
class Pem735 final : public Family {
public:
    explicit Pem735(Meter& meter);

    void start() override;
    void advance() override;
    std::vector<Span> readable() const override;
    std::optional<ReplyCode> write(const Span& span, const Words& words) override;
    std::optional<ReplyCode> serve(std::span<const std::uint8_t> request, Bytes& reply) override;
    void changed(const Span& span) override;
    std::optional<Value> get(std::string_view name) const override;
    bool set(std::string_view name, const Value& value) override;
    std::vector<std::string> logs() const override;
    std::uint32_t add_entries(std::string_view log, std::uint32_t count) override;
    void power_failure() override;

private:
    static constexpr std::uint16_t trigger_word = 0xFF00;
    static constexpr int event_pointer = 82;
    static constexpr int quality_pointer = 84;
    static constexpr int waveform_pointer = 86;
    static constexpr int report_pointer = 140;
    static constexpr int disturbance_pointer = 150;
    static constexpr int energy_log_file = 25;

    /// A data recorder or the energy log: a file of function 20.
    struct Recorder {
        std::string name;
        int file = 0;
        int pointer = 0;  ///< its address
        int setup = 0;    ///< the address of its first setting
        std::map<std::uint32_t, Words> records;
        Instant next;
    };
    struct RecorderSetup {
        bool enabled = false;
        bool by_timer = false;
        bool ring = false;
        std::uint32_t depth = 0;
        Duration interval{};
        Words keys;
        std::size_t width = 0;  ///< of a record, in registers
    };
    struct Output {
        std::optional<Instant> armed_until;
        bool armed_to_close = false;
        std::optional<Instant> drops_at;
    };

    // pem735.cpp: outputs, and the clear registers
    ReplyCode operate_output(int coil, bool value);
    void switch_output(int output, bool closed, Instant moment);
    void log_status_changes(Instant moment);
    void clear(int address);
    void clear_extremes(int address);
    void derive_net_and_total();

    // pem735_logs.cpp: the event and power-quality rings, and the reports
    std::optional<int> pointer_of(std::string_view log) const;
    std::uint32_t step(int counter);
    Words time_words(Instant moment) const;
    void log_event(int type, int subtype, const Words& value, std::optional<Instant> moment = {});
    void log_quality(int type, int subtype, const std::vector<Words>& values, Instant moment);
    void log_dip_end(double residual, std::uint32_t milliseconds);
    void disturb();
    void add_report();
    bool select_report(std::uint32_t number);

    // pem735_recorders.cpp
    void set_up_recorders();
    RecorderSetup setup_of(const Recorder& recorder) const;
    void empty(Recorder& recorder);
    void record(Recorder& recorder, bool is_numbered);
    Words recorded_value(const Recorder& recorder, std::uint16_t key, std::optional<double> given);
    void run_recorders();

    std::array<Output, 6> outputs_;
    Words logged_status_;  ///< registers 76 to 79 as the event log knows them
    std::optional<Instant> setup_logged_;
    std::vector<Recorder> recorders_;
    std::map<std::uint32_t, std::uint32_t> report_ends_;  ///< in local seconds since 1970
    Instant next_disturbance_;
    unsigned disturbances_ = 0;
};

}  // namespace m2m::simulator
