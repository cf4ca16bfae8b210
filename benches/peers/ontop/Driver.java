import it.unibz.inf.ontop.injection.OntopSQLOWLAPIConfiguration;
import it.unibz.inf.ontop.rdf4j.materialization.RDF4JMaterializer;
import it.unibz.inf.ontop.rdf4j.repository.OntopRepository;
import it.unibz.inf.ontop.rdf4j.repository.OntopRepositoryConnection;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.Writer;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;
import org.eclipse.rdf4j.model.Value;
import org.eclipse.rdf4j.query.BindingSet;
import org.eclipse.rdf4j.query.QueryLanguage;
import org.eclipse.rdf4j.query.TupleQueryResult;
import org.eclipse.rdf4j.rio.helpers.NTriplesUtil;
import org.eclipse.rdf4j.rio.ntriples.NTriplesWriter;
import org.slf4j.LoggerFactory;

/**
 * Runs Ontop for the benchmarks. Its arguments are a properties file, a mapping and perhaps an ontology.
 *
 * <p>Each line of standard input is a request, with tabs between its words. The reply is a line with the seconds that
 * it took and a count, or with the word "error" and the cause.
 */
public final class Driver {
    private final OntopSQLOWLAPIConfiguration configuration;
    private OntopRepositoryConnection connection;
    private int translations;

    private Driver(String[] files) {
        OntopSQLOWLAPIConfiguration.Builder<?> builder = OntopSQLOWLAPIConfiguration.defaultBuilder();
        builder.propertyFile(files[0]);
        if (files[1].endsWith(".obda")) {
            builder.nativeOntopMappingFile(files[1]);
        } else {
            builder.r2rmlMappingFile(files[1]);
        }
        if (files.length > 2) {
            builder.ontologyFile(files[2]);
        }
        configuration = builder.build();
    }

    public static void main(String[] files) throws Exception {
        ((ch.qos.logback.classic.Logger) LoggerFactory.getLogger("ROOT")).setLevel(ch.qos.logback.classic.Level.OFF);
        Driver driver = new Driver(files);
        BufferedReader requests = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line = requests.readLine(); line != null; line = requests.readLine()) {
            try {
                System.out.println(driver.serve(line.split("\t")));
            } catch (Exception failure) {
                System.out.println("error " + failure.toString().replace('\n', ' '));
            }
        }
        System.exit(0);
    }

    private String serve(String[] request) throws Exception {
        Path file = Path.of(request[1]);
        String sparql = request[0].equals("materialize") ? "" : Files.readString(file);
        long start = System.nanoTime();
        long count = switch (request[0]) {
            case "query" -> select(sparql).size();
            case "answers" -> write(select(sparql), Path.of(request[2]));
            // The cache goes by the query's text, so a new comment gets past it.
            case "translate" -> connection().reformulateIntoNativeQuery(sparql + "\n#" + translations++).length();
            case "materialize" -> materialize(file);
            default -> throw new IllegalArgumentException(request[0]);
        };
        return (System.nanoTime() - start) / 1e9 + " " + count;
    }

    private OntopRepositoryConnection connection() {
        if (connection == null) {
            OntopRepository repository = OntopRepository.defaultRepository(configuration);
            repository.init();
            connection = repository.getConnection();
        }
        return connection;
    }

    /** The terms of each solution, in the order of their variables' names. */
    private List<List<Value>> select(String sparql) {
        List<List<Value>> solutions = new ArrayList<>();
        try (TupleQueryResult result = connection().prepareTupleQuery(QueryLanguage.SPARQL, sparql).evaluate()) {
            List<String> names = result.getBindingNames().stream().sorted().toList();
            for (BindingSet solution : result) {
                List<Value> terms = new ArrayList<>(names.size());
                for (String name : names) {
                    terms.add(solution.getValue(name));
                }
                solutions.add(terms);
            }
        }
        return solutions;
    }

    private static long write(List<List<Value>> solutions, Path file) throws Exception {
        try (Writer writer = Files.newBufferedWriter(file)) {
            for (List<Value> terms : solutions) {
                writer.write(terms.stream()
                        .map(term -> term == null ? "" : NTriplesUtil.toNTriplesString(term))
                        .collect(Collectors.joining("\t", "", "\n")));
            }
        }
        return solutions.size();
    }

    private long materialize(Path file) throws Exception {
        var graph = RDF4JMaterializer.defaultMaterializer(configuration).materialize();
        try (Writer writer = Files.newBufferedWriter(file)) {
            graph.evaluate(new NTriplesWriter(writer));
        }
        return graph.getTripleCountSoFar();
    }
}
