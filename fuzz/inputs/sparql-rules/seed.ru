PREFIX : <urn:x:> INSERT { ?a a :B . GRAPH :g { ?a :n ?m } } WHERE { ?a :p/:name ?n BIND (UCASE(?n) AS ?m) }
