!> All there is to a test problem but its objective.
module nsb_problem_setup
  use nsb_numbers, only: infinity, wp
  implicit none(type, external)
  private
  public :: problem_id, problem_setup, starting_at, add_row

  integer, parameter, public :: scalable = 1, test06 = 6, test19 = 19, test22 = 22

  type :: problem_id
    integer :: set, number
    logical :: as_published  !! with the slips in derivatives that the tables were made with
  end type problem_id

  type :: problem_setup
    real(wp), allocatable :: x0(:)
    real(wp) :: max_step  !! XMAX
    real(wp) :: f_floor  !! FMIN: a lower bound on f, not its minimum
    integer :: pieces  !! of a minimax problem; zero for the others
    logical :: absolute  !! the objective is the largest absolute value of a piece
    real(wp), allocatable :: lower(:), upper(:)
    real(wp), allocatable :: normals(:, :), row_lower(:), row_upper(:)
  end type problem_setup

contains

  !> A problem with no constraints.
  pure type(problem_setup) function starting_at(x0, pieces, absolute, max_step) result(setup)
    real(wp), intent(in) :: x0(:)
    integer, intent(in), optional :: pieces
    logical, intent(in), optional :: absolute
    real(wp), intent(in), optional :: max_step

    allocate (setup%x0, source=x0)
    allocate (setup%lower(size(x0)), source=-infinity)
    allocate (setup%upper(size(x0)), source=infinity)
    allocate (setup%normals(size(x0), 0), setup%row_lower(0), setup%row_upper(0))
    setup%f_floor = -1.0e60_wp
    setup%max_step = 1000
    setup%pieces = 0
    setup%absolute = .false.
    if (present(max_step)) setup%max_step = max_step
    if (present(pieces)) setup%pieces = pieces
    if (present(absolute)) setup%absolute = absolute
  end function starting_at

  !> Add the constraint at_least <= sum of coefficients times x(variables) <= at_most.
  pure subroutine add_row(setup, variables, coefficients, at_least, at_most)
    type(problem_setup), intent(inout) :: setup
    integer, intent(in) :: variables(:)
    real(wp), intent(in) :: coefficients(:)
    real(wp), intent(in), optional :: at_least, at_most
    integer :: row

    row = size(setup%row_lower) + 1
    setup%normals = reshape(setup%normals, [size(setup%x0), row], pad=[0.0_wp])
    setup%normals(variables, row) = coefficients
    setup%row_lower = [setup%row_lower, -infinity]
    setup%row_upper = [setup%row_upper, infinity]
    if (present(at_least)) setup%row_lower(row) = at_least
    if (present(at_most)) setup%row_upper(row) = at_most
  end subroutine add_row

end module nsb_problem_setup
