"""Says whether a batch is accepted against its record, by a rule that shares no product code.

The plant of the fault run voids nothing and judges nothing again, so the rule is short: a batch may
be accepted only if no result failed and enough samples have all their repeats.
"""

from collections import defaultdict

import httpx

from triax.archive.reader import Archive
from triax.messages.batches import BatchSummary
from triax.messages.measuring import Result


def may_be_accepted(results, samples, repeats):
    passed = defaultdict(set)
    for result in results:
        if result.judgement.verdict == "fail":
            return False
        if result.judgement.verdict in ("pass", "marginal"):
            passed[result.labels.sample].add(result.labels.repeat)
    return sum(len(each) >= repeats for each in passed.values()) >= samples


def position(archive, message_id):
    return archive.database.value("SELECT n FROM records WHERE id = ?", (message_id,))


def accepted_against_the_record(settings, plan_of):
    """Names the batches. `plan_of` gives the samples and repeats that a batch's name calls for.

    Each disposition that was ever given is held against the results stored before it. What the API
    says now is held against all of them.
    """
    with Archive(settings.archive_path) as archive:
        stored = defaultdict(list)
        for result in archive.messages(Result):
            stored[result.labels.batch].append((position(archive, result.id), result))
        claims = [
            (summary.batch, position(archive, summary.id))
            for summary in archive.messages(BatchSummary)
            if summary.disposition == "accepted"
        ]
    with httpx.Client(base_url=settings.console.url, trust_env=False, timeout=60) as api:
        for name, results in stored.items():
            batch_id = results[0][1].labels.batch_id
            batch = api.get(f"/api/v1/batches/{batch_id}").raise_for_status().json()
            if batch["disposition"] == "accepted" or batch["releasable"]:
                claims.append((name, float("inf")))
    against = set()
    for name, claimed_at in claims:
        known = [result for stored_at, result in stored[name] if stored_at < claimed_at]
        if not may_be_accepted(known, *plan_of(name)):
            against.add(name)
    return sorted(against)
