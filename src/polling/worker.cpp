#include "polling/worker.hpp"

#include <algorithm>
#include <utility>

namespace m2m::polling {

Worker::Worker(std::string bus, std::unique_ptr<modbus::Link> link, records::Store& store, commands::Desk& desk)
    : bus_(std::move(bus)), link_(std::move(link)), store_(store), desk_(desk), line_{*link_, {}} {}

Worker::~Worker() {
    stop();
    if (thread_.joinable()) {
        thread_.join();
    }
}

template <typename Change>
void Worker::post(const Change& change) {
    {
        const std::lock_guard lock{mutex_};
        change(mail_);
        has_mail_ = true;
    }
    mail_came_.notify_one();
}

void Worker::assign(std::vector<Assignment> devices) {
    post([&](Mail& mail) { mail.devices = std::move(devices); });
    if (!thread_.joinable()) {
        thread_ = std::thread{[this] { run(); }};
    }
}

void Worker::ask(const std::string& device, const std::string& group) {
    post([&](Mail& mail) {
        constexpr std::size_t most_waiting = 4096;
        if (mail.asked.size() < most_waiting) {
            mail.asked.emplace(device, group);
        }
    });
}

void Worker::command_waits() {
    post([](Mail& mail) { mail.command = true; });
}

void Worker::stop() {
    post([](Mail& mail) { mail.stop = true; });
    link_->cancel();
}

void Worker::run() {
    // After so many commands in a row, polling gets one request.
    constexpr int command_burst = 8;
    int burst = 0;
    auto next_tick = SteadyClock::now();
    while (!has_mail_ || take_mail()) {
        const auto now = SteadyClock::now();
        progress_.last_sign_of_life = now;
        if (commands_wait_ && burst < command_burst) {
            commands_wait_ = desk_.run_next(bus_, line_);
            forget_turns();
            ++burst;
            continue;
        }
        burst = 0;
        if (now >= next_tick) {
            next_tick = now + std::chrono::seconds{1};
            const auto time = utc_now();
            for (const auto& device : devices_) {
                device->tick(time);
            }
        }
        if (const auto due = poll_once(now); due > now && !commands_wait_) {
            std::unique_lock lock{mutex_};
            // The tick can wait a little for a poll to wake the thread anyway.
            mail_came_.wait_until(lock, std::min(due, next_tick + std::chrono::milliseconds{1100}),
                                  [this] { return has_mail_.load(); });
        }
    }
}

bool Worker::take_mail() {
    Mail mail;
    {
        const std::lock_guard lock{mutex_};
        mail = std::exchange(mail_, {});
        has_mail_ = false;
    }
    if (mail.stop) {
        return false;
    }
    if (mail.devices) {
        adopt(std::move(*mail.devices));
    }
    commands_wait_ = commands_wait_ || mail.command;
    for (const auto& [key, group] : mail.asked) {
        for (const auto& device : devices_) {
            if (device->config().key == key) {
                device->ask(group, SteadyClock::now());
            }
        }
    }
    forget_turns();
    return true;
}

void Worker::adopt(std::vector<Assignment> assignments) {
    auto before = std::exchange(devices_, {});
    for (const auto& assignment : assignments) {
        const auto kept = std::find_if(before.begin(), before.end(), [&assignment](const auto& device) {
            return device && &device->config() == assignment.config.get();
        });
        devices_.push_back(kept != before.end() ? std::move(*kept) : nullptr);
    }
    before.clear();  // first, so that a changed device's journal starts from where the old one ended

    line_.targets.clear();
    const auto now = SteadyClock::now();
    for (std::size_t index = 0; index < devices_.size(); ++index) {
        if (!devices_[index]) {
            auto& [config, outlet] = assignments[index];
            devices_[index] =
                std::make_unique<PolledDevice>(*link_, store_, progress_, std::move(config), std::move(outlet), now);
        }
        line_.targets.push_back(devices_[index].get());
    }
}

Instant Worker::poll_once(Instant now) {
    std::optional<std::size_t> chosen;
    auto deadline = Instant::max();
    auto next_due = Instant::max();
    for (std::size_t index = 0; index < turns_.size(); ++index) {
        auto& turn = turns_[index];
        if (turn.due <= now) {
            turn = devices_[index]->next_turn(now);
        }
        next_due = std::min(next_due, turn.due);
        if (turn.deadline >= deadline) {
            continue;
        }
        if (const auto ready = link_->ready_at(devices_[index]->config().unit); ready > now) {
            next_due = std::min(next_due, ready);
        } else {
            chosen = index;
            deadline = turn.deadline;
        }
    }
    if (!chosen) {
        return next_due;
    }
    devices_[*chosen]->step(turns_[*chosen].job);
    turns_[*chosen].due = Instant::min();
    return now;
}

}  // namespace m2m::polling
