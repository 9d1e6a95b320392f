#include "commands/desk.hpp"

#include <algorithm>
#include <list>
#include <mutex>

#include "base/json_writer.hpp"
#include "commands/answer_memory.hpp"
#include "commands/broadcast.hpp"
#include "commands/execution.hpp"

namespace m2m::commands {

/// A request on its way to an answer.
struct Job {
    Request request;
    Payload payload;
    std::string key;  ///< its topic and id; empty if it has no id, or is not to be remembered
    Instant deadline;
    std::vector<Request> repeats;
};

namespace {

/// How many repeats of a command may wait for its answer.
constexpr std::size_t max_repeats = 16;

std::string topic_of(const Request& request) {
    return (request.broadcast ? "bus/" : "") + request.target + "/" + request.command;
}

/// An id counts for one command of one device, and 42 is not "42".
std::string id_key(const Job& job) {
    return is_null(job.payload.id) ? "" : topic_of(job.request) + "/" + JsonWriter{}.value(job.payload.id).take();
}

void log_command(log::Level level, const Request& request, const Value& id, std::string_view text) {
    log::write(level,
               fmt::format("{} {}: command {}{}: {}", request.broadcast ? "bus" : "device", in_quotes(request.target),
                           in_quotes(request.command), is_null(id) ? "" : " with id " + in_quotes(to_text(id)), text));
}

Outcome too_late(const Job& job) {
    return {Verdict::expired,
            fmt::format("the command could not start within {}, so nothing was written",
                        format_duration(std::chrono::duration_cast<Duration>(job.deadline - job.request.received)))};
}

Outcome run_on(Line& line, const std::string& bus, const Order& order) {
    if (auto refusal = order.permissions.judge(order.request, order.payload)) {
        return *refusal;
    }
    if (order.request.broadcast) {
        return broadcast(line, order);
    }
    for (auto* target : line.targets) {
        if (target->meter().config().key == order.request.target &&
            order.permissions.bus_of(order.request)->key == bus) {
            return execute(*target, order);
        }
    }
    return {Verdict::device_offline,
            fmt::format("device {} is being reconfigured, so nothing was written", order.request.target)};
}

}  // namespace

struct Desk::State {
    Reply reply;
    std::function<void(const std::string& bus)> wake;

    /// Guards what follows. It is never held while a meter is asked or a callback runs.
    mutable std::mutex mutex;
    std::shared_ptr<const Permissions> permissions = std::make_shared<const Permissions>();
    config::Commands limits;
    bool sees_retain_flag = true;

    /// Lists, so that a job stays where `open` points while it moves from its queue to its worker.
    std::map<std::string, std::list<Job>> queues;
    std::map<std::string, Job*> open;
    /// Apart, so that a flood of refusals cannot push out the id of a write.
    AnswerMemory written;
    AnswerMemory unwritten;
    std::map<std::string, std::uint64_t> counts;

    std::shared_ptr<const Permissions> current_permissions() const {
        const std::lock_guard lock{mutex};
        return permissions;
    }

    Refusal check_retained(const Request& request) const {
        if (request.retained) {
            return Outcome{Verdict::retained,
                           request.payload.empty()
                               ? "this empty message only clears a retained command, so it was not run"
                               : "a retained command is never run; publish it without the retain flag, and clear this "
                                 "one with an empty retained message"};
        }
        const std::lock_guard lock{mutex};
        if (request.payload.empty() && !sees_retain_flag) {
            return Outcome{Verdict::retained,
                           "with MQTT 3.1.1 an empty message cannot be told from one that only clears a retained "
                           "command, so it was not run; send PRESS for a command without a value"};
        }
        return {};
    }

    /// What became of a job at the door: exactly one of these is set, unless it waits for an earlier one's answer.
    struct Admission {
        Refusal refusal;
        std::string earlier_answer;
        std::string queued_on;
    };

    Admission admit(Job& job, const config::Bus* bus, Refusal refusal) {
        const std::lock_guard lock{mutex};
        const auto key = id_key(job);
        for (auto* memory : {&written, &unwritten}) {
            if (const auto* answer = memory->find(key, job.request.received)) {
                return {.earlier_answer = *answer};
            }
        }
        if (const auto first = open.find(key); first != open.end()) {
            if (first->second->repeats.size() >= max_repeats) {
                return {Outcome{Verdict::busy, "the first command with this id has not finished; wait for its answer"}};
            }
            first->second->repeats.push_back(std::move(job.request));
            return {};
        }
        if (refusal) {
            return {std::move(refusal)};  // not remembered: once it is put right, it may come with the same id
        }

        job.key = key;
        job.deadline =
            job.request.received + std::min(limits.time_to_live, job.request.expiry.value_or(Duration::max()));
        auto& queue = queues[bus->key];
        if (queue.size() >= limits.queue_size) {
            return {Outcome{Verdict::busy, fmt::format("{} commands are waiting on bus {}, so nothing was written",
                                                       queue.size(), bus->key)}};
        }
        queue.push_back(std::move(job));
        if (!key.empty()) {
            open[key] = &queue.back();
        }
        return {.queued_on = bus->key};
    }

    void answer_repeat(const Request& request, const Value& id, const std::string& answer) const {
        log_command(log::Level::info, request, id, "a repeat, which gets the first answer again");
        reply(request, answer);
    }

    void finish(Job& job, const Outcome& outcome) {
        const auto answer = result_json(outcome, job.request.command, job.payload.id);
        {
            const std::lock_guard lock{mutex};
            ++counts[std::string{name_of(outcome.verdict)}];
            if (!job.key.empty()) {
                open.erase(job.key);
                (outcome.sent ? written : unwritten).add(job.key, answer, SteadyClock::now());
            }
        }
        log_command(outcome.verdict == Verdict::ok ? log::Level::info : log::Level::warning, job.request,
                    job.payload.id, summary(outcome));
        reply(job.request, answer);
        for (const auto& repeat : job.repeats) {
            answer_repeat(repeat, job.payload.id, answer);
        }
    }

    std::list<Job> take_due(Instant now) {
        const std::lock_guard lock{mutex};
        std::list<Job> due;
        for (auto& entry : queues) {
            auto& queue = entry.second;
            for (auto next = queue.begin(); next != queue.end();) {
                const auto job = next++;
                if (job->deadline <= now) {
                    due.splice(due.end(), queue, job);
                }
            }
        }
        return due;
    }
};

Desk::Desk(Reply reply, std::function<void(const std::string& bus)> wake) : state_(std::make_unique<State>()) {
    state_->reply = std::move(reply);
    state_->wake = std::move(wake);
}

Desk::~Desk() {
    try {
        for (auto& job : state_->take_due(Instant::max())) {
            state_->finish(job, {Verdict::expired, "the bridge stopped before the command could start"});
        }
    } catch (const std::exception& error) {
        log::write(log::Level::error, error.what());
    }
}

void Desk::configure(const config::Config& config) {
    auto permissions = std::make_shared<const Permissions>(config);
    const std::lock_guard lock{state_->mutex};
    state_->permissions = std::move(permissions);
    state_->limits = config.commands;
    state_->sees_retain_flag = config.mqtt.version == config::Mqtt::Version::v5;
}

void Desk::submit(Request request) {
    Job job;
    job.payload = parse_payload(request.payload);
    job.request = std::move(request);
    if (const auto refusal = state_->check_retained(job.request)) {
        state_->finish(job, *refusal);
        return;
    }

    const auto permissions = state_->current_permissions();
    const auto admission =
        state_->admit(job, permissions->bus_of(job.request), permissions->judge(job.request, job.payload));
    if (admission.refusal) {
        state_->finish(job, *admission.refusal);
    } else if (!admission.earlier_answer.empty()) {
        state_->answer_repeat(job.request, job.payload.id, admission.earlier_answer);
    } else if (!admission.queued_on.empty()) {
        state_->wake(admission.queued_on);
    }
}

bool Desk::run_next(const std::string& bus, Line& line) {
    std::list<Job> taken;
    {
        const std::lock_guard lock{state_->mutex};
        const auto queue = state_->queues.find(bus);
        if (queue == state_->queues.end() || queue->second.empty()) {
            return false;
        }
        taken.splice(taken.end(), queue->second, queue->second.begin());
    }
    auto& job = taken.front();
    const auto permissions = state_->current_permissions();
    Outcome outcome;
    try {
        outcome = job.deadline <= SteadyClock::now() ? too_late(job)
                                                     : run_on(line, bus, {job.request, job.payload, *permissions});
    } catch (const std::exception& error) {
        outcome = {
            .verdict = Verdict::unknown, .message = std::string{"internal error: "} + error.what(), .sent = true};
    }
    state_->finish(job, outcome);
    return true;
}

void Desk::expire(Instant now) {
    for (auto& job : state_->take_due(now)) {
        state_->finish(job, too_late(job));
    }
}

std::map<std::string, std::uint64_t> Desk::counts() const {
    const std::lock_guard lock{state_->mutex};
    return state_->counts;
}

}  // namespace m2m::commands
