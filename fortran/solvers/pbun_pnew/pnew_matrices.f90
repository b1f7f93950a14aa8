!> PNEW's second-order terms (section 2.2 of the manual): every cut has a matrix G and a damping
!> rho, and the aggregate's matrix is the metric of the next subproblem.
module nsb_pnew_matrices
  use, intrinsic :: iso_c_binding, only: c_f_pointer
  use nsb_arena, only: arena, room_for, take
  use nsb_bundle, only: aggregate_slot, bundle, newest
  use nsb_gill_murray, only: factorise
  use nsb_line_search, only: line_search
  use nsb_numbers, only: wp
  use nsb_packed, only: packed_size, symmetric_product
  use nsb_vectors, only: add_multiple, copy, dot
  implicit none(type, external)
  private
  public :: matrix_bundle, attach_matrices, seed_matrices, factorise_aggregate
  public :: aggregate_matrices, bend_cuts

  type :: matrix_state
    integer :: centre_slot  !! the cut most recently made at a centre; zero once it has left
    real(wp) :: old_curvature  !! d'G d for the aggregate that has just been replaced
    logical :: backwards = .false.  !! the next sweep begins with what is still in the cache
  end type matrix_state

  type :: matrix_bundle
    type(matrix_state), pointer :: state => null()
    real(wp), pointer, contiguous :: matrices(:, :) => null(), damping(:) => null()  !! by slot
    real(wp), pointer, contiguous :: factor(:) => null()
    real(wp), pointer, contiguous :: product(:) => null()  !! G d, for one G at a time
  end type matrix_bundle

contains

  subroutine attach_matrices(terms, memory, n, capacity)
    type(matrix_bundle), intent(out) :: terms
    type(arena), intent(inout) :: memory
    integer, intent(in) :: n, capacity

    call c_f_pointer(room_for(memory, storage_size(terms%state)), terms%state)
    call take(memory, terms%damping, capacity)
    call take(memory, terms%product, n)
    call take(memory, terms%factor, packed_size(n))
    call take(memory, terms%matrices, packed_size(n), capacity)
  end subroutine attach_matrices

  subroutine seed_matrices(terms, cuts, hessian)
    type(matrix_bundle), intent(inout) :: terms
    type(bundle), intent(in) :: cuts
    real(wp), intent(in), contiguous :: hessian(:)

    terms%state = matrix_state(centre_slot=newest(cuts), old_curvature=0)
    terms%damping = 1
    call copy(hessian, terms%matrices(:, aggregate_slot))
    call copy(hessian, terms%matrices(:, newest(cuts)))
  end subroutine seed_matrices

  subroutine factorise_aggregate(terms)
    type(matrix_bundle), intent(inout) :: terms

    call copy(terms%matrices(:, aggregate_slot), terms%factor)
    call factorise(terms%factor, terms%product)
  end subroutine factorise_aggregate

  !> Replace the aggregate's matrix by the sum of share times rho times G. No cut has left yet.
  subroutine aggregate_matrices(terms, cuts, search, d)
    type(matrix_bundle), intent(inout) :: terms
    type(bundle), intent(in) :: cuts
    type(line_search), intent(in) :: search
    real(wp), intent(in), contiguous :: d(:)
    real(wp) :: weight
    integer :: age, slot

    weight = cuts%shares(aggregate_slot)
    terms%state%old_curvature = 0
    if (search%t_centre > 0 .and. weight /= 0) then
      call multiply(terms, aggregate_slot, d, terms%state%old_curvature)
    end if
    terms%matrices(:, aggregate_slot) = weight*terms%matrices(:, aggregate_slot)
    do age = 2, cuts%summary%count
      slot = cuts%by_age(age)
      weight = cuts%shares(slot)*terms%damping(slot)
      if (weight == 0) cycle
      call add_multiple(weight, terms%matrices(:, slot), terms%matrices(:, aggregate_slot))
    end do
  end subroutine aggregate_matrices

  !> Add the second-order terms to a bundle that has been carried linearly to the new centre.
  subroutine bend_cuts(terms, cuts, search, d, hessian, nulls)
    type(matrix_bundle), intent(inout) :: terms
    type(bundle), intent(inout) :: cuts
    type(line_search), intent(in) :: search
    real(wp), intent(in), contiguous :: d(:)
    real(wp), intent(in), contiguous :: hessian(:)  !! at the last trial point
    integer, intent(in) :: nulls  !! consecutive null steps, this one counted
    integer :: age, slot

    slot = newest(cuts)
    if (terms%state%centre_slot == slot) terms%state%centre_slot = 0
    if (search%t_centre > 0) then
      do age = 1, cuts%summary%count - 1
        call bend_old_cut(terms, cuts, search, d, &
                          cuts%by_age(merge(cuts%summary%count - age, age, terms%state%backwards)))
      end do
      terms%state%backwards = .not. terms%state%backwards
    end if

    if (search%t_centre == search%t) then
      call copy(hessian, terms%matrices(:, slot))
      terms%damping(slot) = 1
      terms%state%centre_slot = slot
    else if (nulls <= 3) then
      call copy(hessian, terms%matrices(:, slot))
      call bend_new_cut(terms, cuts, search, d, slot)
    else
      ! After a run of null steps the quadratic model is not to be trusted.
      terms%damping(slot) = 0
    end if
  end subroutine bend_cuts

  subroutine bend_old_cut(terms, cuts, search, d, slot)
    type(matrix_bundle), intent(inout) :: terms
    type(bundle), intent(inout) :: cuts
    type(line_search), intent(in) :: search
    real(wp), intent(in), contiguous :: d(:)
    integer, intent(in) :: slot
    real(wp) :: curvature, linear

    associate (t => search%t_centre, rho => terms%damping(slot), share => cuts%shares(slot))
      if (rho == 0) return
      call multiply(terms, slot, d, curvature)
      if (slot == aggregate_slot) then
        curvature = (1 + share)*curvature - share*terms%state%old_curvature
      end if
      linear = cuts%values(slot)
      cuts%values(slot) = linear + rho*t**2*curvature/2
      if (slot == terms%state%centre_slot .and. t == search%t) then
        rho = damping(linear, linear + t**2*curvature/2, search%f_centre)
      end if
      call add_multiple(t*rho, terms%product, cuts%subgradients(:, slot))
    end associate
  end subroutine bend_old_cut

  !> Carry the new cut's quadratic back from the trial point to the centre.
  subroutine bend_new_cut(terms, cuts, search, d, slot)
    type(matrix_bundle), intent(inout) :: terms
    type(bundle), intent(inout) :: cuts
    type(line_search), intent(in) :: search
    real(wp), intent(in), contiguous :: d(:)
    integer, intent(in) :: slot
    real(wp) :: curvature, rise

    associate (back => search%t_centre - search%t, rho => terms%damping(slot))
      call multiply(terms, slot, d, curvature)
      rise = back**2*curvature/2
      rho = damping(cuts%values(slot), cuts%values(slot) + rise, search%f_centre)
      cuts%values(slot) = cuts%values(slot) + rho*rise
      call add_multiple(rho*back, terms%product, cuts%subgradients(:, slot))
    end associate
  end subroutine bend_new_cut

  !> terms%product = G d, and curvature = d'G d.
  subroutine multiply(terms, slot, d, curvature)
    type(matrix_bundle), intent(inout) :: terms
    integer, intent(in) :: slot
    real(wp), intent(in), contiguous :: d(:)
    real(wp), intent(out) :: curvature

    call symmetric_product(terms%matrices(:, slot), d, terms%product)
    curvature = dot(d, terms%product)
  end subroutine multiply

  !> The share of a cut's quadratic term that keeps it from passing above f.
  pure real(wp) function damping(linear, quadratic, f)
    real(wp), intent(in) :: linear, quadratic, f

    damping = 1
    if (quadratic > linear .and. quadratic > f) then
      damping = max(0.0_wp, (f - linear)/(quadratic - linear))
    end if
  end function damping

end module nsb_pnew_matrices
