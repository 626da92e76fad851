// Sharing the grid among threads as they come free.
//
// A trace that crosses from one strip to the next is read twice, so there are as few as will keep all threads busy. At
// first one strip is the whole window. Whenever a thread is idle, a busy one cuts what is left of its own in two.
#pragma once
#include <algorithm>
#include <condition_variable>
#include <mutex>
#include <optional>

#include "itinerary.h"

// Bins that have had the itinerary's visits before number `next`, and none since.
struct Strip {
  Window own;
  int next = 0;
  bool may_be_cut = true;
};

// Two windows that make one, and the number of sampled visits to the busier.
struct Halves {
  Window kept, given;
  size_t load;

  // Across one axis, between equal numbers of deep conversion points.
  static Halves of(const Window& own, std::vector<const Visit*>& visits, int Bin::* axis, int Window::* first,
                   int Window::* size) {
    if (own.*size < 2) return {own, own, SIZE_MAX};  // never the better
    const auto middle = visits.begin() + visits.size() / 2;
    std::nth_element(visits.begin(), middle, visits.end(),
                     [&](const Visit* a, const Visit* b) { return a->deep.*axis < b->deep.*axis; });
    Window kept = own, given = own;
    kept.*size = clamp((*middle)->deep.*axis - own.*first, 1, own.*size - 1);
    given.*first += kept.*size;
    given.*size -= kept.*size;
    const auto load_of = [&](const Window& half) {
      return std::count_if(visits.begin(), visits.end(), [&](const Visit* visit) { return visit->box.meets(half); });
    };
    return {kept, given, (size_t)greater(load_of(kept), load_of(given))};
  }
};

class Strips {
 public:
  Strips(const Itinerary& itinerary, const Window& window, int threads)
      : itinerary_(itinerary), waiting_{{window}}, threads_(threads), idle_(threads - 1) {}

  // Calls add(strip) on this thread, until no strip is waiting and none could be cut off another.
  template <class Add> void serve(Add add) {
    while (const std::optional<Strip> strip = take()) {
      try {
        add(*strip);
      } catch (...) {
        finish();
        throw;
      }
      finish();
    }
  }

  // If a thread has nothing to do, this may make the strip smaller.
  KERNEL void offer(Strip& strip) {
    if (idle_.load(std::memory_order_relaxed) > 0 && strip.may_be_cut) cut(strip);
  }

 private:
  static constexpr int kSampled = 1024;        // visits, for each thread, to choose a cut by
  static constexpr int kFewestWorthACut = 64;  // visits

  void cut(Strip& strip) {
    const std::optional<Halves> halves = best_halves(strip);
    strip.may_be_cut = halves.has_value();
    if (!halves) return;
    const std::lock_guard lock(mutex_);
    if (idle_ <= 0) return;  // another thread was quicker
    waiting_.push_back({halves->given, strip.next});
    strip.own = halves->kept;
    --idle_;
    changed_.notify_one();
  }

  std::optional<Halves> best_halves(const Strip& strip) const {
    if (strip.own.rows == 1 && strip.own.columns == 1) return {};
    const int stride = (itinerary_.size() - strip.next) / (kSampled * threads_) + 1;
    std::vector<const Visit*> visits;
    for (int n = strip.next; n < itinerary_.size(); n += stride)
      if (itinerary_[n].box.meets(strip.own)) visits.push_back(&itinerary_[n]);
    if (visits.size() * stride < kFewestWorthACut) return {};
    const Halves by_rows = Halves::of(strip.own, visits, &Bin::row, &Window::row, &Window::rows);
    const Halves by_columns = Halves::of(strip.own, visits, &Bin::column, &Window::column, &Window::columns);
    return by_rows.load < by_columns.load ? by_rows : by_columns;
  }

  std::optional<Strip> take() {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return !waiting_.empty() || idle_ == threads_; });
    if (waiting_.empty()) return {};
    const Strip strip = waiting_.back();
    waiting_.pop_back();
    return strip;
  }

  void finish() {
    const std::lock_guard lock(mutex_);
    if (++idle_ == threads_) changed_.notify_all();
  }

  const Itinerary& itinerary_;
  std::vector<Strip> waiting_;
  const int threads_;
  std::atomic<int> idle_;  // threads, less the strips that are in hand or waiting
  std::mutex mutex_;
  std::condition_variable changed_;
};
