package bygg.tests;

import java.io.IOException;
import java.io.StringReader;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.logging.Level;
import java.util.logging.Logger;
import org.junit.platform.engine.Filter;
import org.junit.platform.engine.FilterResult;
import org.junit.platform.engine.TestDescriptor;
import org.junit.platform.engine.discovery.DiscoverySelectors;
import org.junit.platform.engine.support.descriptor.MethodSource;
import org.junit.platform.launcher.EngineFilter;
import org.junit.platform.launcher.Launcher;
import org.junit.platform.launcher.PostDiscoveryFilter;
import org.junit.platform.launcher.TagFilter;
import org.junit.platform.launcher.core.LauncherDiscoveryRequestBuilder;
import org.junit.platform.launcher.core.LauncherFactory;

/** Runs tests on the JUnit Platform. It must compile against every release from 1.2 on. */
public final class PlatformRunner extends Runner {
  private final List<Filter<?>> filters = new ArrayList<>();
  private final Map<String, String> configuration = new HashMap<>();
  /** The logger is kept in a field, as it would lose its level if it were garbage collected. */
  private Logger logger;
  private AutoCloseable session;
  private Launcher launcher;

  private PlatformRunner(String ordersFile) throws IOException {
    super(ordersFile);
  }

  public static void main(String[] arguments) throws IOException {
    new PlatformRunner(arguments[0]).main();
  }

  @Override
  void open() throws Exception {
    logger = Logger.getLogger("org.junit");
    if (logger.getLevel() == null) logger.setLevel(Level.WARNING);
    readFilters();
    Properties properties = new Properties();
    for (String text : arguments.all("configurationParameters")) properties.load(new StringReader(text));
    for (String name : properties.stringPropertyNames()) {
      configuration.put(name, properties.getProperty(name));
    }
    openLauncher();
  }

  private void openLauncher() throws ReflectiveOperationException {
    Class<?> sessions = arguments.flag("oneSession") ? sessionClass() : null;
    if (sessions == null) {
      launcher = LauncherFactory.create();
    } else {
      session = (AutoCloseable) LauncherFactory.class.getMethod("openSession").invoke(null);
      launcher = (Launcher) sessions.getMethod("getLauncher").invoke(session);
    }
  }

  /** Returns null before release 1.8 of the Platform. */
  private static Class<?> sessionClass() {
    try {
      return Class.forName("org.junit.platform.launcher.LauncherSession");
    } catch (ClassNotFoundException e) {
      return null;
    }
  }

  private void readFilters() {
    List<String> tags = arguments.all("groups");
    if (!tags.isEmpty()) filters.add(TagFilter.includeTags(tags));
    List<String> excludedTags = arguments.all("excludedGroups");
    if (!excludedTags.isEmpty()) filters.add(TagFilter.excludeTags(excludedTags));
    MethodPatterns patterns = new MethodPatterns(arguments);
    if (!patterns.isEmpty()) {
      filters.add((PostDiscoveryFilter) node -> FilterResult.includedIf(passes(node, patterns)));
    }
    List<String> engines = arguments.all("includeJUnit5Engines");
    if (!engines.isEmpty()) filters.add(EngineFilter.includeEngines(engines));
    List<String> excludedEngines = arguments.all("excludeJUnit5Engines");
    if (!excludedEngines.isEmpty()) filters.add(EngineFilter.excludeEngines(excludedEngines));
  }

  private static boolean passes(TestDescriptor node, MethodPatterns patterns) {
    Object source = node.getSource().orElse(null);
    if (!(source instanceof MethodSource)) return true;
    return patterns.selects(((MethodSource) source).getClassName(), ((MethodSource) source).getMethodName());
  }

  /** Surefire looks for a class's tests without the configuration. */
  @Override
  boolean hasTests(Class<?> candidate) {
    return launcher.discover(request(List.of(candidate)).build()).containsTests();
  }

  @Override
  void run(List<Class<?>> classes) throws Exception {
    PlatformListener listener = new PlatformListener(journal, progress, ownersOf(classes));
    if (!arguments.flag("oneByOne")) execute(request(classes), listener);
    else for (Class<?> type : classes) execute(request(List.of(type)), listener);

    for (int round = 0; round < arguments.number("reruns"); round++) {
      List<String> failed = listener.takeFailed();
      if (failed.isEmpty()) return;
      if (round == 0 && session != null && !arguments.flag("oneSessionWithReruns")) {
        close();
        openLauncher();
      }
      LauncherDiscoveryRequestBuilder request = request(List.of());
      for (String id : failed) request.selectors(DiscoverySelectors.selectUniqueId(id));
      execute(request, listener);
    }
  }

  private void execute(LauncherDiscoveryRequestBuilder request, PlatformListener listener) {
    progress.prepare();
    launcher.execute(request.configurationParameters(configuration).build(), listener);
  }

  private LauncherDiscoveryRequestBuilder request(List<Class<?>> classes) {
    LauncherDiscoveryRequestBuilder request = LauncherDiscoveryRequestBuilder.request();
    for (Class<?> type : classes) request.selectors(DiscoverySelectors.selectClass(type.getName()));
    return request.filters(filters.toArray(new Filter<?>[0]));
  }

  @Override
  void close() throws Exception {
    if (session != null) session.close();
  }
}
