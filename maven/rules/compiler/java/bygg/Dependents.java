package bygg;

import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Finds the classes from whose declarations javac can get to a changed one, directly or not. It looks at a module's stubs and at
 * the classes that its compile opened. A nested class counts as its outermost one, and a name has no ".class".
 */
final class Dependents implements Tool {
  private static final Pattern TYPE = Pattern.compile("L([^;<(:]+)(?=[;<])");

  private final Map<String, List<String>> users = new HashMap<>();
  private final Deque<String> waiting = new ArrayDeque<>();

  @Override
  public int run(Request request, Log log) throws IOException, BadRequestException {
    for (String file : request.texts("changed")) waiting.add(outermost(file));
    try (Library stubs = new Library(request.path("stubs")); Libraries libraries = new Libraries(request.paths("libraries"))) {
      for (String file : stubs.fileNames()) if (file.endsWith(".class")) add(file, stubs.read(file));
      for (String file : request.texts("opened")) add(file, libraries.read(file));
    }
    Set<String> reached = new HashSet<>();
    while (!waiting.isEmpty()) {
      String name = waiting.pop();
      if (reached.add(name)) waiting.addAll(users.getOrDefault(name, List.of()));
    }
    Findings findings = new Findings();
    findings.addAll("reached", reached);
    findings.write(request);
    return 0;
  }

  private void add(String file, byte[] bytes) throws IOException {
    if (bytes == null) return;
    String user = outermost(file);
    Set<String> used = new HashSet<>();
    try {
      ReferencedClasses.visitConstants(bytes, name -> used.add(outermost(name)), text -> {
        // A name may have an L in it, and a type variable's name too, so each L is tried as the start of a type.
        Matcher matcher = TYPE.matcher(text);
        for (int from = 0; matcher.find(from); from = matcher.start() + 1) used.add(outermost(matcher.group(1)));
      });
    } catch (RuntimeException malformed) {
      waiting.add(user);
    }
    for (String name : used) users.computeIfAbsent(name, none -> new ArrayList<>()).add(user);
  }

  private static String outermost(String name) {
    int end = name.lastIndexOf('/') + 1;
    while (end < name.length() && name.charAt(end) != '$' && name.charAt(end) != '.') end++;
    return name.substring(0, end);
  }
}
