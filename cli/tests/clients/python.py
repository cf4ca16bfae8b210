"""Asks the service at the given address through SPARQLWrapper, rdflib and Prometheus's parser."""

import sys
from urllib.request import urlopen

import SPARQLWrapper as wrapper
from prometheus_client.parser import text_string_to_metric_families
from rdflib import Graph, Literal, Namespace
from rdflib.plugins.stores.sparqlstore import SPARQLStore
from SPARQLWrapper.SPARQLExceptions import QueryBadFormed

EX = Namespace("http://example.org/")
ENDPOINT = sys.argv[1] + "/sparql"
NAMES = "SELECT ?name { ?p <http://example.org/name> ?name } ORDER BY ?name"
AGES = "CONSTRUCT WHERE { ?p <http://example.org/age> ?age }"
EXPECTED = ["Ada", 'Zoë "Z"']
AGE = (EX["person/1"], EX.age, Literal(36))


def ask(query, form, method=wrapper.GET, request=wrapper.URLENCODED):
    client = wrapper.SPARQLWrapper(ENDPOINT, returnFormat=form)
    client.setQuery(query)
    client.setMethod(method)
    client.setRequestMethod(request)
    return client.queryAndConvert()


for way in [(), (wrapper.POST,), (wrapper.POST, wrapper.POSTDIRECTLY)]:
    assert [row["name"]["value"] for row in ask(NAMES, wrapper.JSON, *way)["results"]["bindings"]] == EXPECTED
assert [node.firstChild.data for node in ask(NAMES, wrapper.XML).getElementsByTagName("literal")] == EXPECTED
assert ask(NAMES, wrapper.CSV).startswith(b"name\r\nAda\r\n")
assert ask("ASK { ?s ?p 36 }", wrapper.JSON)["boolean"] is True
assert set(ask(AGES, wrapper.RDFXML)) == {AGE}
assert set(ask(AGES, wrapper.JSONLD).triples((None, None, None))) == {AGE}
assert set(Graph().parse(data=ask(AGES, wrapper.TURTLE), format="turtle")) == {AGE}
try:
    ask("SELECT {", wrapper.JSON)
    raise AssertionError("a faulty query was answered")
except QueryBadFormed:
    pass

for method, form in [("GET", "xml"), ("POST", "json"), ("POST_FORM", "xml")]:
    graph = Graph(SPARQLStore(ENDPOINT, method=method, returnFormat=form))
    assert [str(row.name) for row in graph.query(NAMES)] == EXPECTED
    assert (len(graph), graph.value(EX["person/1"], EX.age), AGE in graph) == (3, Literal(36), True)
federated = "SELECT ?age { SERVICE <%s> { ?p <http://example.org/age> ?age } }" % ENDPOINT
assert [row.age for row in Graph().query(federated)] == [Literal(36)]
assert (None, None, Namespace(ENDPOINT)[""]) in Graph().parse(ENDPOINT)

families = {it.name: it for it in text_string_to_metric_families(urlopen(sys.argv[1] + "/metrics").read().decode())}
refused = [it.value for it in families["ontide_requests"].samples if it.labels == {"route": "/sparql", "status": "400"}]
assert refused == [1] and families["ontide_request_duration_seconds"].type == "histogram"
print("ok")
