"""deployments/prefect.yaml stays in step with the flows that it names."""

import ast

import yaml


def test_each_deployment_names_a_flow_and_only_its_parameters(root):
    text = (root / "deployments/prefect.yaml").read_text(encoding="utf-8")
    names = set()
    for deployment in yaml.safe_load(text)["deployments"]:
        *module, name = deployment["entrypoint"].split(".")
        source = ast.parse(root.joinpath(*module).with_suffix(".py").read_bytes())
        (flow,) = (node for node in source.body if getattr(node, "name", None) == name)
        assert ast.unparse(flow.decorator_list[0]).startswith(f"flow(name='{name}'")
        assert set(deployment.get("parameters", ())) <= {each.arg for each in flow.args.args}
        names.add(f"{name}/{deployment['name']}")
    assert names == {"upload/office", "sweep/office", "verify/office", "reprocess/office"}
