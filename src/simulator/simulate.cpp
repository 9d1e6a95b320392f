#include "simulator/simulate.hpp"

#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>

#include "base/json_writer.hpp"
#include "base/log.hpp"
#include "base/text.hpp"
#include "base/usage_error.hpp"
#include "simulator/control.hpp"

namespace m2m::simulator {
namespace {

/// Meters that nobody asks must still keep their logs and extremes.
constexpr Duration meter_tick{500};

void print_fields(const Fields& fields) {
    const auto line = JsonWriter().begin_object().fields(fields).end_object().take() + '\n';
    std::fwrite(line.data(), 1, line.size(), stdout);
    std::fflush(stdout);
}

void print_trace(const Frame& request, const std::optional<Bytes>& reply, Instant arrival) {
    print_fields({{"unit", std::int64_t{request.unit}},
                  {"request", to_hex(request.pdu)},
                  {"reply", reply ? Value(to_hex(*reply)) : Value()},
                  {"at", std::chrono::duration<double>(arrival.time_since_epoch()).count()}});
}

/// Becomes readable on SIGTERM or SIGINT.
Descriptor watch_stop_signals() {
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    pthread_sigmask(SIG_BLOCK, &signals, nullptr);
    return Descriptor(signalfd(-1, &signals, SFD_CLOEXEC));
}

void tune_process() {
    // By default the kernel may wake a sleeper 50 µs late, a fifth of a character at 38400 baud.
    prctl(PR_SET_TIMERSLACK, 1);
    if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

/// Runs the whole lines that standard input has. False at its end.
bool read_commands(Control& control, std::string& pending) {
    std::array<char, 4096> buffer{};
    const auto size = read(STDIN_FILENO, buffer.data(), buffer.size());
    pending += size > 0 ? std::string_view(buffer.data(), static_cast<std::size_t>(size)) : "\n";
    for (auto end = pending.find('\n'); end != std::string::npos; end = pending.find('\n')) {
        if (const auto line = trim(std::string_view(pending).substr(0, end)); !line.empty()) {
            print_fields(control.run(line, SteadyClock::now()));
        }
        pending.erase(0, end + 1);
    }
    return size > 0;
}

void wait_for(std::vector<pollfd>& watched, Instant deadline) {
    const std::chrono::nanoseconds wait = std::max(deadline - SteadyClock::now(), SteadyClock::duration::zero());
    const auto seconds = std::chrono::floor<std::chrono::seconds>(wait);
    const timespec timeout{static_cast<time_t>(seconds.count()), static_cast<long>((wait - seconds).count())};
    ppoll(watched.data(), watched.size(), &timeout, nullptr);
}

}  // namespace

void simulate(const Options& options) {
    const auto stop = watch_stop_signals();
    tune_process();
    SimulatedMeters meters(options, SteadyClock::now());
    Simulation simulation{meters};
    const auto framing = parse_option("--framing", [&] { return modbus::parse_framing(options.framing); });
    if (options.baud != 0) {
        const int baud = parse_option("--baud", [&] { return modbus::checked_baud(options.baud); });
        simulation.pace = modbus::Endpoint{.baud = baud, .framing = framing};
    }
    for (const auto& fault : options.faults) {
        parse_option("--fault", [&] { simulation.faults.add(words_of(fault)); });
    }
    if (options.trace) {
        simulation.observer = print_trace;
    }

    std::list<Port> ports;
    for (const auto& url : options.listen.empty() ? std::vector<std::string>{"tcp://127.0.0.1:5020"} : options.listen) {
        ports.emplace_back(url, simulation);
    }
    for (const auto& port : ports) {
        print_fields({{"listening", port.url()}});
    }
    if (options.meters.empty()) {
        for (const auto& [unit, meter] : meters.by_unit()) {
            log::info("unit {} is a {}", unit, meter.profile().name);
        }
    }

    Control control(simulation, ports);
    std::string pending_input;
    int input = options.control ? STDIN_FILENO : -1;
    std::vector<pollfd> watched;
    for (auto next_tick = SteadyClock::now();;) {
        auto deadline = std::min(next_tick, control.keep_rates(SteadyClock::now()));
        watched = {{stop.get(), POLLIN, 0}, {input, POLLIN, 0}};
        for (auto& port : ports) {
            port.watch(watched, deadline);
        }
        wait_for(watched, deadline);
        if (watched[0].revents != 0) {
            return;
        }
        const auto now = SteadyClock::now();
        for (auto& port : ports) {
            port.serve(watched, now);
        }
        if (watched[1].revents != 0 && !read_commands(control, pending_input)) {
            input = -1;
        }
        if (now >= next_tick) {
            next_tick = now + meter_tick;
            for (auto& entry : meters.by_unit()) {
                entry.second.advance(now);
            }
        }
    }
}

}  // namespace m2m::simulator
