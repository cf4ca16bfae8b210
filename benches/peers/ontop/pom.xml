<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>ontide</groupId>
  <artifactId>ontop-driver</artifactId>
  <version>1</version>
  <properties>
    <!-- The last release of which Maven Central has the SQL modules. -->
    <ontop.version>5.1.2</ontop.version>
  </properties>
  <dependencies>
    <dependency>
      <groupId>it.unibz.inf.ontop</groupId>
      <artifactId>ontop-rdf4j</artifactId>
      <version>${ontop.version}</version>
    </dependency>
    <dependency>
      <groupId>it.unibz.inf.ontop</groupId>
      <artifactId>ontop-system-sql-owlapi</artifactId>
      <version>${ontop.version}</version>
    </dependency>
    <!-- Ontop's R2RML library would otherwise take whichever version is newest. -->
    <dependency>
      <groupId>org.eclipse.rdf4j</groupId>
      <artifactId>rdf4j-repository-sail</artifactId>
      <version>4.2.4</version>
    </dependency>
    <dependency>
      <groupId>org.postgresql</groupId>
      <artifactId>postgresql</artifactId>
      <version>42.7.4</version>
    </dependency>
  </dependencies>
</project>
