"""Interpolated modified Kneser-Ney in plain Python (Chen and Goodman 1998)."""

from collections import Counter


class KneserNey:
    def __init__(self, sentences, order, thresholds):
        self.order = order
        seen = Counter()
        for sentence in sentences:
            words = ("<s>", *sentence, "</s>")
            for n in range(1, order + 1):
                seen.update(words[i : i + n] for i in range(len(words) - n + 1))
        del seen["<s>",]
        before = Counter(ngram[1:] for ngram in seen)
        self.counts = {
            ngram: count if len(ngram) == order or ngram[0] == "<s>" else before[ngram]
            for ngram, count in seen.items()
        }
        self.kept = {ngram for ngram in seen if seen[ngram] > thresholds[len(ngram) - 1]}
        self.kept |= {("</s>",), ("<unk>",)}
        self.words = sorted(ngram[0] for ngram in self.kept if len(ngram) == 1)
        self.discounts = {n: self._discounts(n) for n in range(1, order + 1)}

    def _discounts(self, n):
        t = Counter(count for ngram, count in self.counts.items() if len(ngram) == n)
        if t[1] and t[2] and t[3]:
            y = t[1] / (t[1] + 2 * t[2])
            found = [1 - 2 * y * t[2] / t[1], 2 - 3 * y * t[3] / t[2], 3 - 4 * y * t[4] / t[3]]
            if min(found) > 0:
                return found
        return [0.5, 1.0, 1.5]

    def probability(self, history, word):
        lower = self.probability(history[1:], word) if history else 1 / len(self.words)
        counts = {ngram: count for ngram, count in self.counts.items() if ngram[:-1] == history}
        if not counts:
            return lower
        discounts = self.discounts[len(history) + 1]
        own = {
            ngram[-1]: count - discounts[min(count, 3) - 1]
            for ngram, count in counts.items()
            if ngram in self.kept
        }
        total = sum(counts.values())
        return (own.get(word, 0) + (total - sum(own.values())) * lower) / total
