package bygg.tests;

import java.lang.annotation.Annotation;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.junit.platform.engine.TestExecutionResult;
import org.junit.platform.engine.support.descriptor.ClassSource;
import org.junit.platform.engine.support.descriptor.MethodSource;
import org.junit.platform.launcher.TestExecutionListener;
import org.junit.platform.launcher.TestIdentifier;
import org.junit.platform.launcher.TestPlan;

/** Passes on the Platform's tree and events as they are. The worker names them as each Surefire would. */
final class PlatformListener implements TestExecutionListener {
  private final Journal journal;
  private final Progress progress;
  private final Set<String> requested = new HashSet<>();
  /** The owners of several selected classes. Those may be in several plans, so only the end of the JVM completes them. */
  private final Set<String> repeated = new HashSet<>();
  /** Each owner numbers the nodes anew, so that its events can be read without the others'. */
  private final Map<String, Map<String, Integer>> numbers = new HashMap<>();
  /** The engines' children that have not ended, each with its owner. */
  private final Map<TestIdentifier, String> waiting = new HashMap<>();
  /** Surefire keeps them in such a set too, whose order is that of the rerun. */
  private final Set<TestIdentifier> failed = ConcurrentHashMap.newKeySet();
  private TestPlan plan;

  PlatformListener(Journal journal, Progress progress, List<String> owners) {
    this.journal = journal;
    this.progress = progress;
    for (String owner : owners) if (!requested.add(owner)) repeated.add(owner);
  }

  @Override
  public synchronized void testPlanExecutionStarted(TestPlan started) {
    plan = started;
    for (TestIdentifier engine : plan.getRoots()) {
      for (TestIdentifier child : plan.getChildren(engine)) waiting.put(child, ownerOf(child));
    }
    progress.shared();
  }

  @Override
  public void executionStarted(TestIdentifier node) {
    String owner = ownerOf(node);
    if (isTop(node)) progress.start(owner);
    else progress.workFor(owner);
    journal.write(owner, "started", "id", numberOf(node, owner));
    if (parentOf(node) == null && !plan.getChildren(node).isEmpty()) progress.ready();
  }

  @Override
  public void executionSkipped(TestIdentifier node, String reason) {
    String owner = ownerOf(node);
    if (isTop(node)) progress.start(owner);
    if (parentOf(node) != null) for (TestIdentifier child : plan.getChildren(node)) numberOf(child, owner);
    journal.write(owner, "skipped", "id", numberOf(node, owner), "reason", reason);
    ended(node, owner);
  }

  @Override
  public void executionFinished(TestIdentifier node, TestExecutionResult result) {
    String owner = ownerOf(node);
    Throwable thrown = result.getThrowable().orElse(null);
    journal.write(owner, "finished", "id", numberOf(node, owner), "status", result.getStatus().name(), "thrown", thrown);
    if (result.getStatus() == TestExecutionResult.Status.FAILED) failed.add(node);
    ended(node, owner);
  }

  /** Returns the ids of the nodes that have failed since the last call. */
  List<String> takeFailed() {
    List<String> ids = new ArrayList<>();
    for (TestIdentifier node : failed) ids.add(node.getUniqueId());
    failed.clear();
    return ids;
  }

  private synchronized void ended(TestIdentifier node, String owner) {
    if (parentOf(node) == null) progress.shared();
    if (!isTop(node)) return;
    progress.end(owner);
    waiting.remove(node);
    if (!waiting.containsValue(owner) && !repeated.contains(owner)) progress.complete(owner);
    // An engine closes what its classes share after the last of them, and before it says that it has finished.
    for (TestIdentifier other : waiting.keySet()) if (other.getParentId().equals(node.getParentId())) return;
    progress.shared();
  }

  private TestIdentifier parentOf(TestIdentifier node) {
    return plan.getParent(node).orElse(null);
  }

  /** Whether the node is a child of an engine. */
  private boolean isTop(TestIdentifier node) {
    TestIdentifier parent = parentOf(node);
    return parent != null && !parent.getParentId().isPresent();
  }

  /** All that is below an engine's child belongs to that child's class, even the other classes that a suite runs. */
  private String ownerOf(TestIdentifier node) {
    TestIdentifier parent = parentOf(node);
    if (parent == null) return Progress.NO_CLASS;
    if (parent.getParentId().isPresent()) return ownerOf(parent);
    Object source = node.getSource().orElse(null);
    String owner = source instanceof ClassSource ? Progress.ownerOf(((ClassSource) source).getClassName()) : null;
    return requested.contains(owner) ? owner : Progress.NO_CLASS;
  }

  /** Describes a node when it is first met. */
  private synchronized Integer numberOf(TestIdentifier node, String owner) {
    if (node == null) return null;
    Map<String, Integer> own = numbers.computeIfAbsent(owner, absent -> new HashMap<>());
    Integer known = own.get(node.getUniqueId());
    if (known != null) return known;
    Integer parent = numberOf(parentOf(node), owner);
    Integer id = own.size();
    own.put(node.getUniqueId(), id);
    Object source = node.getSource().orElse(null);
    ClassSource type = source instanceof ClassSource ? (ClassSource) source : null;
    MethodSource method = source instanceof MethodSource ? (MethodSource) source : null;
    journal.write(
        owner,
        "node",
        "id", id,
        "parent", parent,
        "engine", parent == null ? new ArrayList<>(plan.getRoots()).indexOf(node) : null,
        "isTest", node.isTest(),
        "isContainer", node.isContainer(),
        "display", node.getDisplayName(),
        "legacy", node.getLegacyReportingName(),
        "source", type != null ? "class" : method != null ? "method" : source != null ? "other" : null,
        "className", type != null ? type.getClassName() : method != null ? method.getClassName() : null,
        "title", type == null ? null : titleOf(type),
        "method", method == null ? null : method.getMethodName(),
        "parameters", method == null ? null : method.getMethodParameterTypes());
    return id;
  }

  /** The value of its @DisplayName. Jupiter need not be on the classpath. */
  private static String titleOf(ClassSource source) {
    try {
      for (Annotation annotation : source.getJavaClass().getAnnotations()) {
        Class<?> type = annotation.annotationType();
        if (type.getName().equals("org.junit.jupiter.api.DisplayName")) {
          return (String) type.getMethod("value").invoke(annotation);
        }
      }
      return null;
    } catch (ReflectiveOperationException | RuntimeException e) {
      // An engine may name a class that cannot be loaded.
      return null;
    }
  }
}
