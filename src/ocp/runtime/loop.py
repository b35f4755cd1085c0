"""Repeating one CasADi function on each of many subjects until it says that the subject is finished.

CasADi has no loop that ends on a condition. With a compiler, a few lines of C supply it: each lane of a vector takes
the next subject as soon as its own is finished, and the subjects are shared among threads. Without one, NumPy repeats
the function on those who are left. Both give the same digits.
"""

import ctypes
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ocp.runtime import lanes
from ocp.runtime.batch import Array, bind, call, mapped
from ocp.runtime.compiler import Code, Kernel

_CHUNK = 256  # subjects in one call of machine code, at most: so few that a Ctrl-C is seen soon
_WORTH_THREADS = 4e6  # instructions. Fewer take less time than starting threads does
_INTERPRETED = 512  # subjects at a time
_PER_PASS = 6_000  # instructions that take as long as Python takes over one pass
_DRIVER = """
#define EACH(k, n) for (long long k = 0; k < (n); ++k)
void repeat(long long count, double* carried, const double* table, const double* fixed, const double* first,
            double* logs, long long room, double* readings, long long slots) {
  lanes now[SIZE], next[SIZE], row[WIDTH], own[FIXED + 1], keys[KEYS + 1], found[KEYS*ENTRY + 1], entry[ENTRY + 1];
  lanes reading[READING + 1];
  long long who[LANES], place[LANES], entries[LANES], waiting = 0, busy = 0;
  /* A lane with nothing to do repeats the first subject's first pass, of which nothing is kept. */
  EACH(k, SIZE) now[k] = ALL(carried[k]);
  EACH(k, WIDTH) row[k] = ALL(table[WIDTH*(long long) carried[0] + k]);
  EACH(k, FIXED) own[k] = ALL(fixed[k]);
  EACH(k, KEYS*ENTRY) found[k] = ALL(0.0);
  EACH(l, LANES) who[l] = -1;
  for (;;) {
    EACH(l, LANES) {
      if (who[l] < 0 && waiting < count) {
        long long i = who[l] = waiting++;
        ++busy, place[l] = -1, entries[l] = 1;
        EACH(k, SIZE) now[k][l] = carried[SIZE*i + k];
        EACH(k, FIXED) own[k][l] = fixed[FIXED*i + k];
        EACH(k, ENTRY) logs[ENTRY*room*l + k] = first[ENTRY*i + k];
      }
      if (who[l] >= 0 && place[l] != (long long) now[0][l]) {
        place[l] = now[0][l];
        EACH(k, WIDTH) row[k][l] = table[WIDTH*place[l] + k];
      }
    }
    if (!busy) break;
#if KEYS
    asking(now, row, own, keys);
    EACH(l, LANES) if (who[l] >= 0) EACH(j, KEYS) {
      const double* log = logs + ENTRY*room*l;
      long long low = 0, high = entries[l];
      while (high - low > 1) {
        long long middle = (low + high)/2;
        if (log[ENTRY*middle] <= keys[j][l]) low = middle; else high = middle;
      }
      EACH(k, ENTRY) found[ENTRY*j + k][l] = log[ENTRY*low + k];
    }
#endif
    repeated(now, row, own, found, next, entry, reading);
    EACH(k, SIZE) now[k] = next[k];
    EACH(l, LANES) if (who[l] >= 0) {
      if (ENTRY && entry[0][l] == entry[0][l]) {
        EACH(k, ENTRY) logs[ENTRY*(room*l + entries[l]) + k] = entry[k][l];
        ++entries[l];
      }
      if (reading[0][l] >= 0) {
        double* slot = readings + READING*(slots*who[l] + (long long) reading[0][l]);
        EACH(k, READING) slot[k] = reading[1 + k][l];
      }
      if (now[SIZE - 1][l] != 0) {
        EACH(k, SIZE) carried[SIZE*who[l] + k] = now[k][l];
        who[l] = -1, --busy;
      }
    }
  }
#ifdef __AVX__
  __builtin_ia32_vzeroupper();
#endif
}
"""


@dataclass(frozen=True)
class Passes:
    expected: int  # for all the subjects together
    most: int  # that the function allows any one of them


@dataclass(frozen=True, eq=False)
class Rows:
    """What the subjects bring, and what they leave. Each array has a first axis for them."""

    carried: Array  # changed in place
    fixed: Array
    first: Array  # the entry that its log begins with
    readings: Array  # (subject, slot, value), filled in place

    def __len__(self) -> int:
        return len(self.carried)

    def __getitem__(self, picked: slice) -> "Rows":
        return Rows(self.carried[picked], self.fixed[picked], self.first[picked], self.readings[picked])


class Loop:
    """The function takes (carried, a row of a table, fixed numbers, entries found) to (carried, an entry, a reading).

    The first of `carried` is the row to read. The last is 0 until the subject is finished.

    Each subject may keep a log, whose entries begin with a rising key. A new entry whose key is NaN is not kept.
    `asking` takes the first three inputs to some keys, and for each the last entry that is not beyond it is found.
    A reading begins with the slot in which the rest of it is to be kept, or with -1.
    """

    def __init__(self, function: ca.Function, asking: ca.Function) -> None:
        assert (function.name(), asking.name()) == ("repeated", "asking")
        self._function, self._asking, self.length = function, asking, function.n_instructions()
        self._kernel = Kernel(function, code=Code(self._source, _load, lanes.flags()))

    def foresee(self, passes: int) -> None:
        """Begin to compile it on another core, if so many passes would be worth that."""
        self._kernel.foresee(passes)

    def run(self, rows: Rows, table: Array, passes: Passes, threads: int) -> None:
        """Finish every subject. All the arrays must be contiguous."""
        done = 0
        while done < len(rows) and self._kernel.would_interpret(passes.expected):
            done += _INTERPRETED * self._interpreted(rows[done : done + _INTERPRETED], table)
        if not len(rows := rows[done:]):
            return
        compiled = self._kernel.for_calls(0)
        threads = threads if passes.expected * self.length > _WORTH_THREADS else 1
        size = min(-(-len(rows) // threads), _CHUNK)

        def finish(start: int) -> None:
            own, room = rows[start : start + size], passes.most + 2
            logs = np.empty((lanes.LANES, room, own.first.shape[1]))
            addresses = (each.ctypes.data for each in (own.carried, table, own.fixed, own.first, logs))
            compiled(len(own), *addresses, room, own.readings.ctypes.data, own.readings.shape[1])

        first, *others = range(0, len(rows), size)
        if threads < 2 or not others:
            for start in (first, *others):
                finish(start)
            return
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(finish, (first, *others)))

    def _interpreted(self, rows: Rows, table: Array) -> bool:
        """Finish these subjects, and return True; or leave them as they were, once machine code has become worth it."""
        carried, log, entries = rows.carried.copy(), rows.first[:, None].copy(), np.ones(len(rows), dtype=int)
        while len(left := np.flatnonzero(carried[:, -1] == 0)):
            # Each number of subjects needs a mapped function of its own, so it is rounded up to a power of two.
            who = np.resize(left, 1 << (len(left) - 1).bit_length())
            inputs = [carried[who], np.empty((len(who), table.shape[1])), rows.fixed[who]]
            inputs.append(np.empty((len(who), self._asking.nnz_out(0), log.shape[2])))
            after, entry, reading = outputs = [np.empty((len(who), self._function.nnz_out(i))) for i in range(3)]
            one_pass = bind(mapped(self._function, len(who)), inputs, outputs)
            while True:
                if self._kernel.for_calls(len(who) + _PER_PASS // self.length) is not self._function:
                    return False
                inputs[1][:] = table[inputs[0][:, 0].astype(int)]
                if log.shape[2]:
                    keys = call(mapped(self._asking, len(who)), *inputs[:3])[0].reshape(len(who), -1, 1)
                    inputs[3][:] = log[who[:, None], np.maximum((log[who, None, :, 0] <= keys).sum(axis=2) - 1, 0)]
                one_pass()
                inputs[0][:] = after
                if log.shape[2]:
                    if entries.max() == log.shape[1]:
                        log = np.concatenate([log, np.full_like(log, np.nan)], axis=1)
                    log[left, entries[left]] = entry[: len(left)]
                    entries[left] += ~np.isnan(entry[: len(left), 0])
                if rows.readings.size and (read := reading[:, 0] >= 0).any():
                    rows.readings[who[read], reading[read, 0].astype(int)] = reading[read, 1:]
                if after[:, -1].any():
                    break
            carried[left] = after[: len(left)]
        rows.carried[:] = carried
        return True

    def _source(self) -> str:
        function, asking = self._function, self._asking
        sizes = {
            "SIZE": function.nnz_in(0),
            "WIDTH": function.nnz_in(1),
            "FIXED": function.nnz_in(2),
            "KEYS": asking.nnz_out(0),
            "ENTRY": function.nnz_out(1),
            "READING": function.nnz_out(2) - 1,
        }
        defined = "".join(f"#define {name} {size}\n" for name, size in sizes.items())
        return lanes.PRELUDE + defined + lanes.in_lanes(asking) + lanes.in_lanes(function) + _DRIVER


def _load(library: str) -> Callable[..., None]:
    repeat, whole, address = ctypes.CDLL(library).repeat, ctypes.c_longlong, ctypes.c_void_p
    repeat.argtypes, repeat.restype = [whole, *[address] * 5, whole, address, whole], None
    return repeat
