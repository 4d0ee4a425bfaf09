"""The plan that a site starts with: what it learnt, else what was saved, else a new one."""

import contextlib
import logging
from pathlib import Path

from controller.errors import InputError
from controller.policies.plans import Plan
from controller.sites.saved_plans import UnusablePlan, plan_from_bytes, plan_path, save_plan
from controller.sites.site import Site
from controller.tracking.planning import make_plan

_log = logging.getLogger(__name__)


def first_plan(site: Site, learnt: bytes | None, folder: Path) -> Plan:
    if learnt is not None:
        with contextlib.suppress(UnusablePlan):
            plan = plan_from_bytes(site, learnt)
            _log.info("%s: carrying on with the policy learnt so far.", site.id)
            return plan
    path = plan_path(site, folder)
    try:
        return plan_from_bytes(site, path.read_bytes())
    except OSError:
        _log.info("%s: there is no saved policy; planning one.", site.id)
    except UnusablePlan as reason:
        _log.info("%s: not using %s: %s. Planning again.", site.id, path, reason)
    plan = make_plan(site.setup)
    try:
        save_plan(site, plan, path)
    except InputError as error:
        _log.warning("%s The policy will be planned again at the next start.", error)
    return plan
