//! Ontologies in OWL's own syntaxes, and their imports.

use insta::assert_snapshot;

use crate::sandbox::Sandbox;

const FUNCTIONAL: &str = r#"# A comment
Prefix(:=<http://example.org/>)
Ontology(<http://example.org/o>
  Annotation(rdfs:comment "says \"hello\" (twice)"@en)
  SubClassOf(Annotation(rdfs:label "x") :Pump :Machine)
  EquivalentClasses(:Machine :Device)
  SubClassOf(ObjectSomeValuesFrom(ObjectInverseOf(:feeds) owl:Thing) :Fed)
  InverseObjectProperties(:feeds :fedBy)
  SubDataPropertyOf(:serial :code)
  DataPropertyDomain(:code :Coded)
  ClassAssertion(:Pump :a)
  ObjectPropertyAssertion(:feeds :a :b)
  DataPropertyAssertion(:serial :a "7"^^xsd:integer)
)"#;

const XML: &str = r#"<?xml version="1.0"?>
<!DOCTYPE Ontology [<!ENTITY xsd "http://www.w3.org/2001/XMLSchema#">]>
<Ontology xmlns="http://www.w3.org/2002/07/owl#" xml:base="http://example.org" ontologyIRI="http://example.org/o">
  <Prefix name="e" IRI="http://example.org/"/>
  <SubClassOf><Class IRI="/Pump"/><Class abbreviatedIRI="e:Machine"/></SubClassOf>
  <EquivalentClasses><Class IRI="/Machine"/><Class IRI="http://example.org/Device"/></EquivalentClasses>
  <SubClassOf>
    <ObjectSomeValuesFrom>
      <ObjectInverseOf><ObjectProperty IRI="/feeds"/></ObjectInverseOf><Class abbreviatedIRI="owl:Thing"/>
    </ObjectSomeValuesFrom>
    <Class IRI="/Fed"/>
  </SubClassOf>
  <InverseObjectProperties><ObjectProperty IRI="/feeds"/><ObjectProperty IRI="/fedBy"/></InverseObjectProperties>
  <SubDataPropertyOf><DataProperty IRI="/serial"/><DataProperty IRI="/code"/></SubDataPropertyOf>
  <DataPropertyDomain><DataProperty IRI="/code"/><Class IRI="/Coded"/></DataPropertyDomain>
  <ClassAssertion><Class IRI="/Pump"/><NamedIndividual IRI="/a"/></ClassAssertion>
  <ObjectPropertyAssertion>
    <ObjectProperty IRI="/feeds"/><NamedIndividual IRI="/a"/><NamedIndividual IRI="/b"/>
  </ObjectPropertyAssertion>
  <DataPropertyAssertion>
    <DataProperty IRI="/serial"/><NamedIndividual IRI="/a"/><Literal datatypeIRI="&xsd;integer">7</Literal>
  </DataPropertyAssertion>
</Ontology>"#;

#[test]
fn both_syntaxes_give_the_same_consequences() {
    let expected = [
        "a a Coded",
        "a a Device",
        "a a Machine",
        "a a Pump",
        "a code \"7\"^^integer",
        "a feeds b",
        "a serial \"7\"^^integer",
        "b a Fed",
        "b fedBy a",
    ];
    for text in [FUNCTIONAL, XML] {
        assert_eq!(Sandbox::new().write("o.owl", text).graph("-t o.owl"), expected);
    }
}

#[test]
fn imports_are_found_by_catalog_or_beside_their_importer() {
    let sandbox = Sandbox::new();
    let ontology = |name: &str, body: &str| {
        format!("Prefix(:=<http://example.org/>) Ontology(<http://example.org/{name}> {body})")
    };
    sandbox.write("top.ofn", ontology("top", "Import(:far) ClassAssertion(:A :x)"));
    sandbox.write("elsewhere.ofn", ontology("far", "Import(:near) Import(:top) SubClassOf(:A :B)"));
    sandbox.write("near.owl", ontology("near", "SubClassOf(:B :C)"));
    let catalog = r#"<catalog xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog">
        <uri name="http://example.org/far" uri="elsewhere.ofn"/></catalog>"#;

    let (status, _, messages) = sandbox.run("materialize -t top.ofn");
    assert!(status == 0 && messages.contains("warning") && messages.contains("example.org/far"), "{messages}");
    assert_eq!(sandbox.write("c.xml", catalog).graph("-t top.ofn -x c.xml"), ["x a A", "x a B", "x a C"]);
    assert_eq!(sandbox.write("catalog-v001.xml", catalog).graph("-t top.ofn"), ["x a A", "x a B", "x a C"]);
    assert_eq!(sandbox.run("materialize -t top.ofn").2, "");
}

#[test]
fn faults_have_a_place() {
    let sandbox = Sandbox::new();
    sandbox.write("prefix.ofn", FUNCTIONAL.replace(":Pump :Machine", "ex:Pump :Machine"));
    sandbox.write("open.ofn", FUNCTIONAL.replace(":Machine :Device)", ":Machine :Device"));
    sandbox.write("operands.ofn", FUNCTIONAL.replace(":feeds :fedBy", ":feeds"));
    sandbox.write("tag.owx", XML.replace("</EquivalentClasses>", ""));
    sandbox.write("manchester.omn", "Prefix: : <http://example.org/>\nOntology:\nClass: Pump\n");
    assert_snapshot!(sandbox.transcript(&[
        "materialize -t prefix.ofn",
        "materialize -t open.ofn",
        "materialize -t operands.ofn",
        "materialize -t tag.owx",
        "materialize -t manchester.omn",
    ]));
}
