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
    auto next_tick = Clock::now();
    while (!has_mail_ || take_mail()) {
        const auto now = Clock::now();
        progress_.last_sign_of_life = now;
        if (commands_wait_ && burst < command_burst) {
            commands_wait_ = desk_.run_next(bus_, line_);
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
            mail_came_.wait_until(lock, std::min(due, next_tick), [this] { return has_mail_.load(); });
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
                device->ask(group, Clock::now());
            }
        }
    }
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
    const auto now = Clock::now();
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
    PolledDevice* chosen = nullptr;
    PolledDevice::Turn best;
    auto next_due = Instant::max();
    for (const auto& device : devices_) {
        const auto turn = device->next_turn(now);
        if (turn.deadline >= best.deadline) {
            next_due = std::min(next_due, turn.due);
        } else if (const auto ready = link_->ready_at(device->config().unit); ready > now) {
            next_due = std::min(next_due, ready);
        } else {
            chosen = device.get();
            best = turn;
        }
    }
    if (chosen == nullptr) {
        return next_due;
    }
    chosen->step(best.job);
    return now;
}

}  // namespace m2m::polling
