package bygg;

import bygg.linkage.Analysis;
import bygg.linkage.BrokenLink;
import java.io.IOException;
import java.util.List;

/** Finds the broken links that the classes of the first of `classpath` can reach. ../../run.ts is the other end. */
final class Linkage implements Tool {
  @Override
  public int run(Request request, Log log) throws IOException {
    Findings findings = new Findings();
    Analysis analysis = Analysis.of(request.paths("classpath"), request.paths("wanted"));
    if (analysis.hasMain) findings.add("main", "", "");
    for (BrokenLink link : analysis.links) {
      List<String> texts = List.of(link.error, link.name, link.description, link.user);
      String places = "[" + link.userFile + "," + link.holderFile + "," + link.cures + "]";
      findings.add("broken", "[" + JsonText.list(texts) + "," + places + "," + JsonText.list(link.trail) + "]", "");
    }
    findings.write(request);
    return 0;
  }
}
