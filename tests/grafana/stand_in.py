"""A stand-in for Grafana's HTTP API, after its documentation.

It hands queries on to a real InfluxDB.
"""

from tests.grafana.viewer import ask, frames

TOKEN = "glsa_hunter2"
_NOT_FOUND = 404, {"message": "not found"}


class StandIn:
    """Like Grafana, it refuses to make a thing twice, and to change or fill one that is not
    there.
    """

    def __init__(self, prefix=""):
        self.prefix = f"{prefix}/api/"
        self.datasources, self.folders, self.dashboards, self.rules = {}, {}, {}, {}
        self.users, self.requests, self.overrides = [], [], {}

    @property
    def state(self):
        return [self.datasources, self.folders, self.dashboards, self.rules]

    def __call__(self, request):
        self.requests.append(request)
        path = request.path.removeprefix(self.prefix)
        if path in self.overrides:
            return self.overrides[path](request)
        if path == "health":
            return 200, {"database": "ok", "version": "13.2.3"}
        if request.headers["Authorization"] != f"Bearer {TOKEN}":
            return 401, {"message": "Invalid API key"}
        return self._answer(request.method, path.split("/"), request.json if request.body else None)

    def _answer(self, method, path, body):
        match method, *path:
            case "GET", "org":
                return 200, {"id": 3, "name": "Plant"}
            case "POST", "admin", "users":
                if any(user["login"] == body["login"] for user in self.users):
                    return 412, {"message": f"User with username '{body['login']}' already exists"}
                self.users.append(body | {"role": "Editor"})  # as auto_assign_org_role may say
                return 200, {"id": len(self.users), "message": "User created"}
            case "PATCH", "org", "users", user_id:
                self.users[int(user_id) - 1] |= body
                return 200, {"message": "Organization user updated"}
            case "POST", "datasources":
                return _create(self.datasources, body)
            case "PUT", "datasources", "uid", uid if uid in self.datasources:
                self.datasources[uid] = body
                return 200, {"message": "Datasource updated"}
            case "GET", "datasources", "uid", uid if uid in self.datasources:
                return 200, {
                    key: value
                    for key, value in self.datasources[uid].items()
                    if key != "secureJsonData"
                }
            case "GET", "datasources", "uid", uid, "health" if uid in self.datasources:
                return 200, {"status": "OK", "message": "datasource is working"}
            case "POST", "folders":
                return _create(self.folders, body)
            case "GET", "folders", uid if uid in self.folders:
                return 200, self.folders[uid]
            case "POST", "dashboards", "db" if body["folderUid"] in self.folders:
                if body.get("overwrite"):
                    self.dashboards.pop(body["dashboard"]["uid"], None)
                return _create(self.dashboards, body["dashboard"])
            case "GET", "dashboards", "uid", uid if uid in self.dashboards:
                return 200, {"dashboard": self.dashboards[uid]}
            case "POST", "v1", "provisioning", "alert-rules" if body["folderUID"] in self.folders:
                return _create(self.rules, body)
            case "GET", "v1", "provisioning", "alert-rules", uid if uid in self.rules:
                return 200, self.rules[uid]
            case "PUT", "v1", "provisioning", "folder", uid, "rule-groups", _ if (
                uid in self.folders
            ):
                if not {rule["uid"] for rule in body["rules"]} <= self.rules.keys():
                    return _NOT_FOUND
                self.rules = {rule["uid"]: rule for rule in body["rules"]}
                return 200, body
            case "POST", "ds", "query":
                return 200, {
                    "results": {
                        query["refId"]: self._query(query, body) for query in body["queries"]
                    }
                }
        return _NOT_FOUND

    def _query(self, query, body):
        if query["datasource"]["uid"] == "__expr__":
            return {"frames": []}
        url = self.datasources[query["datasource"]["uid"]]["url"]
        try:
            found = frames(query, ask(url, query["query"], body["from"], body["to"]))
        except AssertionError as error:
            return {"error": str(error)}
        return {"frames": [{"data": {"values": list(frame.values())}} for frame in found]}


def _create(things, body):
    if body["uid"] in things:
        return 409, {"message": "it exists already"}
    things[body["uid"]] = body
    return 200, body
